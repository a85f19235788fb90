import * as z from 'zod';
import { actorSchema, messageOptionsSchema } from './evidence.js';
import { haveSchema } from './have.js';
import { sendingSchema } from './replay.js';

/** What a heal is asked to do beside its recovery. It is in Temporal's history, so it holds no secret. */
export const healSpecSchema = z.object({
  /** The same for the same command, on any machine. */
  key: z.string(),
  by: actorSchema,
  have: haveSchema,
  idColumn: z.string().optional(),
  haveNone: z.boolean().optional(),
  where: z.string().optional(),
  sending: sendingSchema,
  messages: messageOptionsSchema,
  /** It sends up to this many events without an approval. Absent, any number. */
  maxHeal: z.number().optional(),
  /** How long the consumer may take to list one more of the events that it accepted. */
  confirmMs: z.number(),
  /** Send even where a file is the same as for the last heal. */
  again: z.boolean().optional(),
  /** Set for a Schedule. While it waits for an approval, it syncs again after each `everyMs`. */
  guard: z.object({ settleMs: z.number(), everyMs: z.number() }).optional(),
});

export type HealSpec = z.infer<typeof healSpecSchema>;
