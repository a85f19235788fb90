/** The recovery config is invalid. The code that catches this adds the place in the config to the message. */
export class ConfigFault extends Error {}

/** One bad row cannot be repaired. The message quotes none of the row. */
export class RowFault extends Error {}
