import { flag, type SettingsOf } from '../../model/flag.js';

export const flags = {
  recoveryConfig: flag.document('the flows that repair bad rows, as a file, JSON or base64'),
  resolver: flag.document('an Iglu resolver config, to check the recovery config against its schema'),
  chainFlows: flag.toggle('apply every flow that matches a row, not only the first'),
  failedOutput: flag.place('also write the failed rows here, as recovery_error rows'),
  unrecoverableOutput: flag.place('also write the unrecoverable rows here'),
  cloudwatch: flag.toggle("send the run's counters to CloudWatch"),
  cloudwatchEndpoint: flag.text('url', 'endpoint of CloudWatch'),
};

export type SnowplowSettings = SettingsOf<typeof flags>;
