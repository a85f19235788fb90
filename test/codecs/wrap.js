import { gzipSync } from 'node:zlib';

export const base64 = (bytes) => Buffer.from(bytes).toString('base64');
const json = JSON.stringify;
const notification = (Message) => ({ Type: 'Notification', MessageId: 'm', TopicArn: 'arn:t', Message });

export const logs = (messages, messageType = 'DATA_MESSAGE') =>
  json({
    ...{ messageType, owner: '1', logGroup: 'g', logStream: 's' },
    logEvents: messages.map((message, n) => ({ id: `log${n}`, timestamp: 1711965600000 + n, message })),
  });

/** Each takes a record's text. */
export const WRAPPERS = {
  failed: (text) => json({ attemptsMade: 4, errorCode: 'Lambda.Error', rawData: base64(text) }),
  failedGzip: (text) => json({ attemptsMade: 1, lastErrorCode: 'Bad', rawData: base64(gzipSync(text)) }),
  logs: (text) => logs([text]),
  sns: (text) => json(notification(text)),
  snsLambda: (text) => json({ Records: [{ EventSource: 'aws:sns', Sns: notification(text) }] }),
  sqs: (Body) => json({ Messages: [{ MessageId: 'q', ReceiptHandle: 'r', Body }] }, null, 2),
  sqsLambda: (body) => json({ Records: [{ messageId: 'q', body, eventSource: 'aws:sqs' }] }),
  eventBridge: (text) =>
    `{"id":"b","detail-type":"T","source":"app","account":"1","time":"2024-04-01T10:00:00Z","region":"r","detail":${text}}`,
};
