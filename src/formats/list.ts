// To add a format, make a folder beside this file and export its definition here.
export { eventHubs } from './event-hubs/definition.js';
export { json } from './json/definition.js';
export { pismo } from './pismo/definition.js';
export { ses } from './ses/definition.js';
export { snowplow } from './snowplow/definition.js';
