// A file of a replay's frozen events: one line of JSON that lists them, and then their bodies end to end.

import type { Message } from '../../outputs/streams/stream.js';
import type { SelectedEvent } from '../selection/message.js';

export type Replayable = Omit<SelectedEvent, 'time'>;

export interface FrozenEvent extends Omit<Message, 'body'> {
  id: string;
  position: number;
  /** The body, a character for each byte. A buffer that waits would keep the whole file or pool that it came from. */
  latin1: string;
}

type Listed = [id: string, key: string, size: number, more?: Pick<Message, 'group' | 'properties'>];

/** Takes each body in at once, so that the collector need not keep it until the file is full. */
export class ChunkWriter {
  private listed: string[] = [];
  private bodies = Buffer.allocUnsafeSlow(2 ** 16);
  bytes = 0;

  get events(): number {
    return this.listed.length;
  }

  add({ id, key, message, group, properties }: Replayable): void {
    const more = group !== undefined || properties ? [{ group, properties }] : [];
    this.listed.push(JSON.stringify([id, key, message.length, ...more]));
    const end = this.bytes + message.length;
    if (end > this.bodies.length) this.bodies = Buffer.concat([this.bodies.subarray(0, this.bytes)], 2 * end);
    this.bodies.set(message, this.bytes);
    this.bytes = end;
  }

  /** Gives the file, and begins the next. */
  take(): Buffer {
    const chunk = Buffer.concat([Buffer.from(`[${this.listed.join()}]\n`), this.bodies.subarray(0, this.bytes)]);
    [this.listed, this.bytes] = [[], 0];
    return chunk;
  }
}

/** `first` is the position of its first event. Throws where it is damaged. */
export function readChunk(chunk: Buffer, first: number): FrozenEvent[] {
  let at = chunk.indexOf('\n') + 1;
  const events = (JSON.parse(chunk.toString('utf8', 0, at)) as Listed[]).map(([id, key, size, more], index) => {
    at += size;
    return { position: first + index, id, key, latin1: chunk.toString('latin1', at - size, at), ...more };
  });
  if (at !== chunk.length) throw new Error('Its length is not that of its bodies.');
  return events;
}

/** A replay of format 1 has a line for each event, with its body in base64. */
export const readLines = (chunk: Buffer, first: number): FrozenEvent[] =>
  chunk
    .toString()
    .split('\n')
    .map((line, index) => {
      const [id, key, base64] = JSON.parse(line) as [string, string, string];
      return { position: first + index, id, key, latin1: Buffer.from(base64, 'base64').toString('latin1') };
    });

/** An id can go out as a partition key, so it is left out where it might be a masked value. */
export const messageOf = ({ id, key, group, properties, latin1 }: FrozenEvent, isMasked: boolean): Message => ({
  id: isMasked ? undefined : id,
  key,
  group,
  properties,
  body: Buffer.from(latin1, 'latin1'),
});
