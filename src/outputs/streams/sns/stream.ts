import { PublishBatchCommand, PublishCommand, paginateListTopics, SNSClient } from '@aws-sdk/client-sns';
import { UsageError } from '../../../model/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { messagingStream, nameIn } from '../aws-messaging.js';
import { requestHandler } from '../aws-requests.js';
import type { Stream, StreamOptions, StreamSpec } from '../stream.js';

export async function snsStream(spec: StreamSpec, options: StreamOptions): Promise<Stream> {
  const { url } = spec;
  const settings = await awsSettings('sns', spec, requestHandler(options));
  const client = new SNSClient(settings);
  const call = { abortSignal: options.signal };
  const lookUp = async () => {
    for await (const { Topics = [] } of paginateListTopics({ client }, {}, call)) {
      const topic = Topics.find(({ TopicArn = '' }) => nameIn(TopicArn) === nameIn(url));
      if (topic) return topic.TopicArn;
    }
    throw new UsageError(
      `There is no topic ${url} in ${settings.region}. Check its name and --region, or give its ARN.`,
    );
  };
  let found = url.startsWith('arn:') ? url : undefined;
  const topicArn = async () => {
    found ??= await lookUp();
    return found;
  };
  return messagingStream(url, options, {
    actions: 'sns:Publish, and sns:ListTopics for a name',
    sendOne: async ({ text, fields }) =>
      client.send(new PublishCommand({ TopicArn: await topicArn(), Message: text, ...fields }), call),
    async sendBatch(entries) {
      const PublishBatchRequestEntries = entries.map(({ Id, text, fields }) => ({ Id, Message: text, ...fields }));
      return client.send(new PublishBatchCommand({ TopicArn: await topicArn(), PublishBatchRequestEntries }), call);
    },
    close: () => client.destroy(),
  });
}
