import { GetQueueUrlCommand, SendMessageBatchCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { awsSettings } from '../../../stores/aws/settings.js';
import { messagingStream, nameIn } from '../aws-messaging.js';
import { requestHandler } from '../aws-requests.js';
import type { Stream, StreamOptions, StreamSpec } from '../stream.js';

export async function sqsStream(spec: StreamSpec, options: StreamOptions): Promise<Stream> {
  const { url } = spec;
  const settings = await awsSettings('sqs', spec, requestHandler(options));
  const client = new SQSClient({
    ...settings,
    useQueueUrlAsEndpoint: !spec.endpoint,
  });
  const call = { abortSignal: options.signal };
  const lookUp = new GetQueueUrlCommand({ QueueName: nameIn(url), QueueOwnerAWSAccountId: url.split(':')[4] });
  let found = url.startsWith('http') ? url : undefined;
  const queueUrl = async () => {
    found ??= (await client.send(lookUp, call)).QueueUrl;
    return found;
  };
  return messagingStream(url, options, {
    actions: 'sqs:SendMessage and sqs:GetQueueUrl',
    sendOne: async ({ text, fields }) =>
      client.send(new SendMessageCommand({ QueueUrl: await queueUrl(), MessageBody: text, ...fields }), call),
    async sendBatch(entries) {
      const Entries = entries.map(({ Id, text, fields }) => ({ Id, MessageBody: text, ...fields }));
      return client.send(new SendMessageBatchCommand({ QueueUrl: await queueUrl(), Entries }), call);
    },
    close: () => client.destroy(),
  });
}
