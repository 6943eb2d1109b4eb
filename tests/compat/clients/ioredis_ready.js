// The "replica" is an empty node here. It syncs through a relay that holds the snapshot back.
'use strict';
const assert = require('node:assert/strict');
const net = require('node:net');
const {library: Redis, masterPort, replicaPort, check, next} = require('./setup');

// Emits 'held' with a function that lets the snapshot go on.
function createRelay(t) {
    const relay = net.createServer(replica => {
        const master = net.connect(masterPort, '127.0.0.1');
        t.after(() => [master, replica].forEach(socket => socket.destroy()));
        replica.pipe(master);
        master.on('data', bytes => {
            const start = bytes.indexOf('REDIS0');
            replica.write(start < 0 ? bytes : bytes.subarray(0, start));
            if (start < 0)
                return;
            master.pause();
            relay.emit('held', () => replica.write(bytes.subarray(start), () => master.resume()));
        });
    });
    t.after(() => relay.close());
    return relay.listen(0, '127.0.0.1');
}

check('holds a read until the replica has its first data', async t => {
    function open(port) {
        const client = new Redis({host: '127.0.0.1', port, maxLoadingRetryTime: 10});
        t.after(() => client.disconnect());
        return client;
    }
    const relay = createRelay(t);
    await next(relay, 'listening');
    await open(masterPort).set('login', 'alice');
    const operator = open(replicaPort);
    const held = next(relay, 'held');
    await operator.replicaof('127.0.0.1', relay.address().port);
    const [release] = await held;
    while (!/^loading:1/m.test(await operator.info()))
        continue;

    const client = open(replicaPort);
    const readyChecks = t.mock.method(client, 'info').mock;
    const login = client.get('login');
    while (readyChecks.callCount() < 2 && client.status !== 'ready')
        await operator.info();
    assert.equal(client.status, 'connect');
    release();
    assert.equal(await login, 'alice');
});
