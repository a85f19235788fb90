export interface ObjectInfo {
  /** Relative to the store's URL, with `/` between folders and none in front. */
  key: string;
  size: number;
  /** Changes whenever the content does. For a file it is made of the size and the modification time. */
  etag: string;
  /** Milliseconds since the epoch. */
  modified: number;
  /** In cold storage: it lists, but cannot be read. */
  archived?: boolean;
  /** The listing does not say whether it is, and `stat` does. */
  mayBeArchived?: true;
}

export interface Folder {
  /** Full prefixes, each with a closing slash, sorted. */
  folders: string[];
  objects: ObjectInfo[];
  /** The listing was ended early, so the folder may hold more. */
  isCut?: true;
}

export interface ByteRange {
  offset: number;
  length: number;
}

/**
 * The reading half of a store. A failed request is a `StoreError`; a setting that can never work (no such bucket,
 * no credentials) is a `UsageError`. A `folder` is empty or ends in a slash, and one that is absent lists as empty.
 */
export interface Source {
  readonly url: string;
  /**
   * Fails with a `UsageError`, within seconds, unless the store can be listed. With `mustExist` a local folder
   * must be there already, and may be a file. Writes nothing.
   */
  check(options: { mustExist: boolean }): Promise<void>;
  /** The URL names an object and no folder. The source then holds that one object, under the last part of its name. */
  isOneObject?(): Promise<boolean>;
  /** Every object below the folder, at any depth, in no promised order. */
  list(folder: string): AsyncIterable<ObjectInfo>;
  /**
   * One level of the folder. A store that lists by pages stops at the page with which it has `most` entries. One that
   * can start in the middle leaves out the keys up to `after`.
   */
  listFolder(folder: string, options?: { most?: number; after?: string }): Promise<Folder>;
  stat(key: string): Promise<ObjectInfo | undefined>;
  read(key: string, range?: ByteRange): Promise<Uint8Array>;
  /**
   * The stored bytes, in chunks of about a megabyte that the caller may keep. It ends without an error only after
   * the last byte, and fails as `changed` unless every byte came from the version named by `etag`.
   */
  stream(key: string, options?: { etag?: string; signal?: AbortSignal }): AsyncIterable<Uint8Array>;
  /** Returns a chunk from `stream` to the store for reuse. Nothing may refer to the chunk afterwards. */
  recycle?(chunk: Uint8Array): void;
}

export interface WriteOptions {
  /** The object can be made again, so it need not be flushed to outlive a power cut. */
  scratch?: boolean;
  /** The folder is the user's and must not gain a `work/`, so the temporary file is a hidden one beside the object. */
  inUsersFolder?: boolean;
}

/** Writes one object of any size in bounded memory. Nothing is visible under its key before `close`. */
export interface ObjectWriter {
  /** The caller may reuse `bytes` once this resolves. */
  write(bytes: Uint8Array): Promise<void>;
  close(): Promise<void>;
  /** Discards what was written. Never throws. */
  abort(): Promise<void>;
}

/** Every write is all or nothing: a reader never sees part of an object. */
export interface Store extends Source {
  put(key: string, bytes: Uint8Array, options?: WriteOptions): Promise<void>;
  /**
   * True if this call made the object: of racing callers exactly one wins. A put whose reply was lost and that was
   * sent again can answer false for its own object, so a caller who must know reads it back.
   */
  putIfAbsent(key: string, bytes: Uint8Array, options?: WriteOptions): Promise<boolean>;
  openWriter(key: string, options?: WriteOptions): ObjectWriter;
  /** False if `from` is not there. Safe to repeat and to race; after a crash the object may be in both places. */
  move(from: string, to: string): Promise<boolean>;
  /** Absent keys are no error. Fails, naming the keys, if any is left. */
  remove(keys: string[]): Promise<void>;
  /** Removes everything below a folder, which must not be the root. */
  removeFolder(folder: string): Promise<void>;
}
