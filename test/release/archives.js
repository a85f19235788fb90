import { gzipSync } from 'node:zlib';
import { event, pismoKey } from '../support/archive.js';
import { badRow, linesOf, PAGE_VIEW_CONFIG, pageView } from '../support/bad-rows.js';
import { captured, container } from '../support/capture.js';
import { eventsOfMessage } from '../support/ses-events.js';

const [FIRST, SECOND] = ['2024-04-01T10:00:00', '2024-04-02T10:00:00'];
const payment = (id, time, amount) => `{"id":"${id}","at":"${time}Z","payment":{"amount":${amount}}}\n`;

/** A small archive of each format, with a duplicate or a reject in it, and the config file that reads it. */
export const ARCHIVES = {
  pismo: {
    config: { bodies: true },
    objects: {
      [pismoKey(FIRST)]: [event('a', FIRST), event('b', FIRST), event('a', FIRST), '{"no":"id"}'],
      [pismoKey(SECOND)]: gzipSync(event('c', SECOND) + event('a', FIRST, { other: 'content' })),
    },
  },
  json: {
    config: { idField: 'id', timeField: 'at', columns: { amount: { path: 'payment.amount', type: 'double' } } },
    objects: {
      '2024/04/01/10/one': [payment('a', FIRST, '10.10'), payment('b', FIRST, 2), '502 Bad Gateway\n'],
      '2024/04/02/10/two': [payment('b', FIRST, 2), payment('c', SECOND, 3)],
    },
  },
  ses: {
    config: { classes: 'send,delivery,bounce' },
    objects: {
      '2024/04/01/23/one': linesOf([0, 1, 3].flatMap(eventsOfMessage)),
      '2024/04/02/00/two': linesOf([...eventsOfMessage(3), '{"eventType":"Send"']),
    },
  },
  'event-hubs': {
    config: {},
    objects: {
      'shop/orders/0/2024/04/01/10/05/00.avro': container([[captured(0), captured(1)], [captured(2, null)]]),
      'shop/orders/0/2024/04/01/10/10/00.avro': container([[captured(1), captured(3)]], { codec: 'deflate' }),
      'shop/orders/1/2024/04/01/10/05/00.avro': container([[captured(0, 'plain text')]]),
    },
  },
  snowplow: {
    config: { recoveryConfig: PAGE_VIEW_CONFIG },
    objects: {
      '2024/04/01/10/bad': linesOf([pageView(1), pageView(2), badRow('size_violation', 'cut'), 'not a bad row']),
    },
  },
};
