import { startConsumer } from './consumer.js';

/** A consumer that lists its `ids` on a GET and takes Pismo events on a POST. `onEvent(id)` may answer in its place. */
export async function startIdConsumer(had = []) {
  const consumer = await startConsumer(async ({ method, body }) => {
    if (method === 'GET') return { status: 200, text: [...consumer.ids].join('\n') };
    const { event_id: id } = JSON.parse(body);
    return (await consumer.onEvent?.(id)) ?? void consumer.ids.add(id);
  });
  return Object.assign(consumer, {
    ids: new Set(had),
    settings: { have: `${consumer.url}/ids`, target: `${consumer.url}/events` },
    posts: () =>
      consumer.requests.filter(({ method }) => method === 'POST').map(({ body }) => JSON.parse(body).event_id),
  });
}
