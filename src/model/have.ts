import * as z from 'zod';

/** Where a consumer's ids come from. It is stored, so it holds no secret. */
export const haveSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('file'), url: z.string() }),
  z.object({ kind: z.literal('postgres'), url: z.string(), query: z.string() }),
  z.object({
    ...{ kind: z.literal('http'), url: z.string() },
    ...{ urlEnv: z.string().optional(), headerEnv: z.record(z.string(), z.string()).optional() },
  }),
]);

export type Have = z.infer<typeof haveSchema>;

/** The window as a consumer is given it. An open end is a time before or after every event. */
export const boundsOf = ({ from, to }: { from?: number; to?: number }) => ({
  from: from === undefined ? '0001-01-01T00:00:00.000Z' : new Date(from).toISOString(),
  to: to === undefined ? '9999-12-31T00:00:00.000Z' : new Date(to).toISOString(),
});
