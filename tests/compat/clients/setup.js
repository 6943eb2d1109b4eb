// What the scripts share. test_node.py gives each: PACKAGE PROTOCOL MASTER-PORT REPLICA-PORT.
'use strict';
const {test} = require('node:test');

const PATIENCE_MS = 60000;
const library = require(process.argv[2]);
const [protocol, masterPort, replicaPort] = process.argv.slice(3).map(Number);

function check(name, body) {
    test(name, {timeout: PATIENCE_MS}, body);
}

// Unlike events.once, this outlasts the errors that a client emits as it reconnects.
function next(emitter, event) {
    return new Promise(resolve => emitter.once(event, (...values) => resolve(values)));
}

// The different items in an iterator's pages, since a scan may repeat one.
async function gather(pages) {
    const items = new Set();
    for await (const page of pages)
        page.forEach(item => items.add(item));
    return items;
}

function names(prefix, count) {
    return Array.from({length: count}, (_, number) => prefix + number);
}

module.exports = {library, protocol, masterPort, replicaPort, check, next, gather, names};
