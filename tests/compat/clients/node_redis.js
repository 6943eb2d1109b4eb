'use strict';
const assert = require('node:assert/strict');
const {EventEmitter} = require('node:events');
const {library: redis, protocol, masterPort, replicaPort, check, next, gather, names} =
    require('./setup');

async function connect(t, port, options) {
    const url = `redis://127.0.0.1:${port}`;
    const client = redis.createClient({url, RESP: protocol, ...options});
    t.after(() => client.destroy());
    return client.connect();
}

check('greets both nodes in the protocol asked for', async t => {
    for (const port of [masterPort, replicaPort]) {
        const client = await connect(t, port, {name: 'web', database: 2});
        const {name, db, resp} = await client.clientInfo();
        assert.deepEqual({name, db, resp}, {name: 'web', db: 2, resp: protocol});
        assert.equal((await client.role()).role, port === masterPort ? 'master' : 'slave');
    }
});

check('reads each type from the replica, and may not write there', async t => {
    const master = await connect(t, masterPort);
    const replica = await connect(t, replicaPort);
    await Promise.all([
        master.set('login', 'é', {expiration: {type: 'EX', value: 1000}, condition: 'NX'}),
        master.hSet('user', {name: 'alice', age: 30}),
        master.sAdd('tags', 'new'),
        master.rPush('queue', ['a', 'b']),
        master.zAdd('ranks', [{value: 'low', score: 0.5}, {value: 'high', score: Infinity}]),
    ]);
    assert.equal(await master.wait(1, 0), 1);
    assert.deepEqual(await replica.mGet(['login', 'missing']), ['é', null]);
    assert.deepEqual({...await replica.hGetAll('user')}, {name: 'alice', age: '30'});
    assert.deepEqual(await replica.sMembers('tags'), ['new']);
    assert.deepEqual(await replica.lRange('queue', 0, -1), ['a', 'b']);
    assert.deepEqual(await replica.zRangeWithScores('ranks', 0, -1),
                     [{value: 'low', score: 0.5}, {value: 'high', score: Infinity}]);
    assert.deepEqual(await master.bzPopMin('ranks', 0), {key: 'ranks', value: 'low', score: 0.5});
    assert.equal(await master.blPop('missing', 0.01), null);
    await assert.rejects(replica.del('login'), /READONLY/);
});

check('reports a failed command and a changed key in a transaction', async t => {
    const client = await connect(t, masterPort);
    assert.deepEqual(await client.multi().set('stock', 5).decr('stock').exec(), ['OK', 4]);
    await assert.rejects(client.multi().decr('stock').lPop('stock').exec(),
                         {errorIndexes: [1]});
    await client.watch('stock');
    await (await connect(t, masterPort)).decr('stock');
    await assert.rejects(client.multi().del('stock').exec(), redis.WatchError);
    assert.equal(await client.get('stock'), '2');
});

check('sends a script only when the node lacks it', async t => {
    const add = redis.defineScript({
        SCRIPT: "return redis.call('INCRBY', KEYS[1], ARGV[1])",
        NUMBER_OF_KEYS: 1,
        parseCommand(parser, key, amount) {
            parser.pushKey(key);
            parser.push(String(amount));
        },
    });
    const client = await connect(t, masterPort, {scripts: {add}});
    assert.deepEqual([await client.add('sum', 2), await client.add('sum', 3)], [2, 5]);
});

check('iterates over keys and fields', async t => {
    const client = await connect(t, masterPort);
    const keys = names('scan:', 600);
    const pairs = keys.map(key => [key, 'v']);
    await Promise.all([client.mSet(pairs), client.hSet('scan:hash', pairs)]);
    assert.deepEqual(await gather(client.scanIterator({MATCH: 'scan:*', TYPE: 'string'})),
                     new Set(keys));
    const fields = [...await gather(client.hScanIterator('scan:hash'))];
    assert.deepEqual(new Set(fields.map(entry => entry.field)), new Set(keys));
});

check('hears the master through the replica, also after a reconnect', async t => {
    const master = await connect(t, masterPort);
    const subscriber = await connect(t, replicaPort);
    const inbox = new EventEmitter();
    const deliver = (text, channel) => inbox.emit(channel, text);
    async function expectToHear(text) {
        const heard = Promise.all(['news', 'sport.ski', 'shard'].map(name => next(inbox, name)));
        await master.multi().publish('news', text).publish('sport.ski', text)
            .sPublish('shard', text).exec();
        assert.deepEqual((await heard).flat(), [text, text, text]);
    }
    await subscriber.subscribe('news', deliver);
    await subscriber.pSubscribe('sport.*', deliver);
    await subscriber.sSubscribe('shard', deliver);
    await expectToHear('before');

    const lost = next(subscriber, 'error');
    const back = next(subscriber, 'ready');
    await (await connect(t, replicaPort)).clientKill({filter: 'TYPE', type: 'pubsub'});
    assert.ok((await lost)[0] instanceof redis.SocketClosedUnexpectedlyError);
    await back;
    await expectToHear('after');
    if (protocol === 3)
        assert.equal(await subscriber.exists('missing'), 0, 'a subscriber may read in RESP3');
});
