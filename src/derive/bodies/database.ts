import { Database } from '../../sql/database.js';

/** DuckDB for the bodies, whose memory grows with neither the machine's cores nor the size of a day. */
export const openBodiesDatabase = () =>
  Database.open(
    [],
    {},
    {
      // Each thread would buffer a row group of its own.
      threads: '1',
      read_ahead_depth: '0',
      enable_external_file_cache: 'false',
      // Freed memory goes back to the system at once.
      allocator_flush_threshold: '16MB',
      allocator_bulk_deallocation_flush_threshold: '16MB',
      // ROW_GROUP_SIZE_BYTES needs it.
      preserve_insertion_order: 'false',
    },
  );
