import { GetQueueUrlCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { awsSettings } from '../../../stores/aws/settings.js';
import { messageFields, nameIn, requestHandler, sendText } from '../aws-messaging.js';
import type { Message, Stream, StreamOptions, StreamSpec } from '../stream.js';
import { oneAtATime } from '../stream.js';

export async function sqsStream(spec: StreamSpec, options: StreamOptions): Promise<Stream> {
  const { url } = spec;
  const settings = await awsSettings(SQSClient, spec, () => false);
  const client = new SQSClient({ ...settings, requestHandler, useQueueUrlAsEndpoint: !spec.endpoint });
  const call = { abortSignal: options.signal };
  const lookUp = new GetQueueUrlCommand({ QueueName: nameIn(url), QueueOwnerAWSAccountId: url.split(':')[4] });
  let QueueUrl = url.startsWith('http') ? url : undefined;
  const send = (event: Message) =>
    sendText(event, { ...options, actions: 'sqs:SendMessage and sqs:GetQueueUrl' }, async (MessageBody) => {
      QueueUrl ??= (await client.send(lookUp, call)).QueueUrl;
      await client.send(new SendMessageCommand({ QueueUrl, MessageBody, ...messageFields(url, event, options) }), call);
    });
  return oneAtATime(send, () => client.destroy());
}
