import { PublishCommand, paginateListTopics, SNSClient } from '@aws-sdk/client-sns';
import { UsageError } from '../../../model/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { messageFields, nameIn, requestHandler, sendText } from '../aws-messaging.js';
import type { Message, Stream, StreamOptions, StreamSpec } from '../stream.js';
import { oneAtATime } from '../stream.js';

export async function snsStream(spec: StreamSpec, options: StreamOptions): Promise<Stream> {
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
  const send = (event: Message) =>
    sendText(event, { ...options, actions: 'sns:Publish, and sns:ListTopics for a name' }, async (text) => {
      TopicArn ??= await lookUp();
      await client.send(new PublishCommand({ TopicArn, Message: text, ...messageFields(url, event, options) }), call);
    });
  return oneAtATime(send, () => client.destroy());
}
