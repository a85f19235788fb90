import { GetQueueUrlCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { awsSettings } from '../../../stores/aws/settings.js';
import { messageFields, nameIn, requestHandler, sendText } from '../aws-messaging.js';
import type { Target, TargetOptions, TargetSpec } from '../stream.js';

export async function sqsTarget(spec: TargetSpec, options: TargetOptions): Promise<Target> {
  const { url } = spec;
  const settings = await awsSettings(SQSClient, spec, () => false);
  const client = new SQSClient({ ...settings, requestHandler, useQueueUrlAsEndpoint: !spec.endpoint });
  const call = { abortSignal: options.signal };
  const lookUp = new GetQueueUrlCommand({ QueueName: nameIn(url), QueueOwnerAWSAccountId: url.split(':')[4] });
  let QueueUrl = url.startsWith('http') ? url : undefined;
  return {
    send: (event) =>
      sendText(event, { ...options, actions: 'sqs:SendMessage and sqs:GetQueueUrl' }, async (MessageBody) => {
        QueueUrl ??= (await client.send(lookUp, call)).QueueUrl;
        await client.send(
          new SendMessageCommand({ QueueUrl, MessageBody, ...messageFields(url, event, options) }),
          call,
        );
      }),
    close: () => client.destroy(),
  };
}
