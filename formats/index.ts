export { type BatchReader, ReaderFactory } from './factory.ts';
export { listSource, sourceFileName } from './listing.ts';
