// A format is a folder beside this file, and a line in it.
export { eventHubs } from './event-hubs/definition.js';
export { json } from './json/definition.js';
export { pismo } from './pismo/definition.js';
export { ses } from './ses/definition.js';
export { snowplow } from './snowplow/definition.js';
