import { verifyDestination } from '../../../dist/audit/verify/verify.js';
import { destOf } from '../../../dist/client/config/job.js';
import { contextWith } from '../../support/direct.js';

export const verifySinks = (settings, context = contextWith()) =>
  verifyDestination(context, destOf(settings), { withSinks: true, withoutSource: true });

/** The status of each sink. */
export const verdictsOf = async (settings) => (await verifySinks(settings)).sinks.map(({ status }) => status);
