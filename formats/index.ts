export { type BatchReader, ReaderFactory } from './factory.ts';
