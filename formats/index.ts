export { type BatchReader, ReaderFactory } from './factory.ts';
export { deltaSource, listSource, sourceFileName } from './listing.ts';
