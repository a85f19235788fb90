export const MASK_MODES = ['drop', 'last4', 'hmac'] as const;
export type MaskMode = (typeof MASK_MODES)[number];

export const DEFAULT_MASK_KEY_ENV = 'SALVAGE_MASK_KEY';

/** How a selected row becomes what is sent or written. It is stored, so it holds no secret. */
export interface MessageOptions {
  /** Absent, it is the format's usual one. */
  body?: 'original' | 'row';
  /** Makes the original the usual body. Unlike `body`, it lets a rebuilt record stand in for one that is gone. */
  prefersOriginal?: true;
  masks?: { path: string; mode: MaskMode }[];
  /** The variable that holds the key of `hmac`. */
  maskKeyEnv?: string;
  orderBy?: string;
}

/** In how many of the selected events a mask found its path. */
export interface MaskCount {
  path: string;
  mode: MaskMode;
  events: number;
}
