'use strict';
const assert = require('node:assert/strict');
const {library: Redis, protocol, masterPort, replicaPort, check, next, gather, names} =
    require('./setup');

async function connect(t, port, options) {
    const client = new Redis({host: '127.0.0.1', port, protocol, lazyConnect: true, ...options});
    t.after(() => client.disconnect());
    await client.connect();
    return client;
}

check('passes its ready check on both nodes, in the protocol asked for', async t => {
    for (const port of [masterPort, replicaPort]) {
        const client = await connect(t, port, {connectionName: 'web', db: 2});
        assert.equal(client.status, 'ready');
        assert.match(await client.client('INFO'),
                     new RegExp(` name=web .* db=2 .* resp=${protocol} lib-name=ioredis`));
    }
});

check('reads each type from the replica, and may not write there', async t => {
    const [master, replica] = [await connect(t, masterPort), await connect(t, replicaPort)];
    const bytes = Buffer.from([0, 255, 13, 10]);
    await master.set('bytes', bytes, 'EX', 1000);
    await master.hset('hash', {a: 1, b: 'é'});
    await master.sadd('set', 'member');
    await master.zadd('zset', 1.5, 'low', 'inf', 'high');
    assert.equal(await replica.call('REPLWAIT', await master.call('REPLTOKEN'), 60000), 'OK');
    assert.deepEqual(await replica.mgetBuffer('bytes', 'missing'), [bytes, null]);
    assert.deepEqual(await replica.hgetall('hash'), {a: '1', b: 'é'});
    assert.deepEqual(await replica.smembers('set'), ['member']);
    assert.deepEqual(await replica.zrange('zset', 0, -1, 'WITHSCORES'),
                     ['low', '1.5', 'high', 'inf']);
    await assert.rejects(replica.del('bytes'), /READONLY/);
});

check('pipelines by itself', async t => {
    const client = await connect(t, masterPort, {enableAutoPipelining: true});
    const counts = Array.from({length: 2000}, (_, number) => number + 1);
    assert.deepEqual(await Promise.all(counts.map(() => client.incr('count'))), counts);
});

check('runs a transaction, unless a watched key has changed', async t => {
    const [client, other] = [await connect(t, masterPort), await connect(t, masterPort)];
    const [set, pop, get] =
        await client.multi().set('seat', 'mine').lpop('seat').get('seat').exec();
    assert.deepEqual([set, get], [[null, 'OK'], [null, 'mine']]);
    assert.match(pop[0].message, /^WRONGTYPE/);
    await client.watch('seat');
    await other.set('seat', 'taken');
    assert.equal(await client.multi().del('seat').exec(), null);
    assert.equal(await client.get('seat'), 'taken');
});

check('sends a script again after the cache is flushed', async t => {
    const client = await connect(t, masterPort);
    client.defineCommand('add',
                         {numberOfKeys: 1, lua: "return redis.call('INCRBY', KEYS[1], ARGV[1])"});
    assert.equal(await client.add('sum', 2), 2);
    await client.script('FLUSH');
    assert.equal(await client.add('sum', 3), 5);
});

check('scans keys and members as streams', async t => {
    const client = await connect(t, masterPort);
    const keys = names('scan:', 600);
    await client.mset(keys.flatMap(key => [key, 1]));
    await client.sadd('members', keys);
    assert.deepEqual(await gather(client.scanStream({match: 'scan:*'})), new Set(keys));
    assert.deepEqual(await gather(client.sscanStream('members')), new Set(keys));
});

check('reconnects to its database and resends a blocked command', async t => {
    const [worker, other] = [await connect(t, masterPort, {db: 5}),
                             await connect(t, masterPort, {db: 5})];
    const id = await worker.client('ID');
    const job = worker.blpop('jobs', 0);
    while (!/ flags=b /.test(await other.client('LIST', 'ID', id)))
        continue;
    assert.equal(await other.client('KILL', 'ID', id), 1);
    await other.rpush('jobs', 'first');
    assert.deepEqual(await job, ['jobs', 'first']);
});

check('hears the master through the replica, also after a reconnect', async t => {
    const [master, replica] = [await connect(t, masterPort), await connect(t, replicaPort)];
    const subscriber = await connect(t, replicaPort);
    async function expectToHear(text) {
        const heard = Promise.all([next(subscriber, 'message'), next(subscriber, 'pmessage')]);
        await master.publish('news', text);
        assert.deepEqual(await heard, [['news', text], ['n*', 'news', text]]);
    }
    assert.equal(await subscriber.subscribe('news'), 1);
    assert.equal(await subscriber.psubscribe('n*'), 2);
    await expectToHear('before');
    assert.equal(await replica.client('KILL', 'TYPE', 'pubsub'), 1);
    while (await replica.pubsub('NUMPAT') === 0)
        continue;
    await expectToHear('after');
});
