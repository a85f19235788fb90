const VARIABLE = 'SALVAGE_STARTED_AT';

/** What a relative time counts back from. A background process has the moment of the command that started it. */
export const STARTED_AT = Number(process.send && process.env[VARIABLE]) || Date.now();

export const STARTED_AT_ENV = { [VARIABLE]: String(STARTED_AT) };
