/** A file of the installed package. This module is two folders below its root, both as compiled and as bundled. */
export const packageFile = (path: string): URL => new URL(`../../${path}`, import.meta.url);
