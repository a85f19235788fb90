import { DAY, iso, overlaps, startOf, type Window } from '../../model/time.js';
import type { Store } from '../../stores/store.js';

const ORG = 'tn-00000000-0000-4000-8000-00000000de30';
const FIRST_DAY = '2024-04-01';
const DAYS = 3;
const OBJECTS_PER_DAY = 4;
const EVENTS_PER_OBJECT = 500;
const REDELIVERED = 5;
const SPAN = DAY / OBJECTS_PER_DAY;

const idOf = (serial: number) => `00000000-0000-4000-a000-${String(serial).padStart(12, '0')}`;
const timeOf = (serial: number) => startOf(FIRST_DAY) + Math.floor((serial * SPAN) / EVENTS_PER_OBJECT);

/** The ids of the archive's events, without those of these times. */
export const demoIdsBut = (outage: Window): string[] =>
  Array.from({ length: DAYS * OBJECTS_PER_DAY * EVENTS_PER_OBJECT }, (_, serial) => serial)
    .filter((serial) => !overlaps(outage, timeOf(serial)))
    .map(idOf);

function eventText(serial: number): string {
  const time = timeOf(serial);
  const envelope = JSON.stringify({
    event_id: idOf(serial),
    cid: `checkout-${Math.floor(serial / 3)}`,
    org_id: ORG.toUpperCase(),
    event_type: serial % 3 === 0 ? 'authorization-event' : 'creation',
    domain: serial % 3 === 0 ? 'authorization' : 'transaction',
    schema_version: 1,
    arrival_epoch: time,
    timestamp: iso(time),
  });
  // Written by hand: JSON.stringify would drop the closing zero of an amount, which Salvage keeps.
  const amount = (((serial * 7919) % 50_000) / 100).toFixed(2);
  const data = `{"account_id":${1000 + (serial % 40)},"amount":{"local":${amount},"currency":"${serial % 4 ? 'BRL' : 'USD'}"},"note":"a}{b"}`;
  return `${envelope.slice(0, -1)},"data":${data}}`;
}

/** A Pismo archive of three days, with redelivered events, a record cut short and a line that is not JSON. */
export async function writeDemoArchive(store: Store): Promise<void> {
  for (let slot = 0; slot < DAYS * OBJECTS_PER_DAY; slot++) {
    const first = Math.max(0, slot * EVENTS_PER_OBJECT - REDELIVERED);
    const records = Array.from({ length: (slot + 1) * EVENTS_PER_OBJECT - first }, (_, index) =>
      eventText(first + index),
    );
    if (slot === 2) records[100] = records[100]?.slice(0, 70) ?? '';
    if (slot === 7) records.splice(200, 0, '\n502 Bad Gateway\n');
    const parts = iso(startOf(FIRST_DAY) + slot * SPAN)
      .slice(0, 19)
      .split(/[-T:]/);
    const key = `main_stream/${parts.slice(0, 4).join('/')}/dataplatform-${ORG}-1-${parts.join('-')}-demo`;
    await store.put(key, Buffer.from(records.join('')), { scratch: true });
  }
}
