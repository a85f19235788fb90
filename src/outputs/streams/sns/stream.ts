import { PublishCommand, paginateListTopics, SNSClient } from '@aws-sdk/client-sns';
import { UsageError } from '../../../model/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { messageFields, nameIn, requestHandler, sendText } from '../aws-messaging.js';
import type { Target, TargetOptions, TargetSpec } from '../stream.js';

export async function snsTarget(spec: TargetSpec, options: TargetOptions): Promise<Target> {
  const { url } = spec;
  const settings = await awsSettings(SNSClient, spec, () => false);
  const client = new SNSClient({ ...settings, requestHandler });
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
  let TopicArn = url.startsWith('arn:') ? url : undefined;
  return {
    send: (event) =>
      sendText(event, { ...options, actions: 'sns:Publish, and sns:ListTopics for a name' }, async (Message) => {
        TopicArn ??= await lookUp();
        await client.send(new PublishCommand({ TopicArn, Message, ...messageFields(url, event, options) }), call);
      }),
    close: () => client.destroy(),
  };
}
