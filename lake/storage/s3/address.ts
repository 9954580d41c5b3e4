import { UsageError } from '../../../core/errors.ts';
import type { Location } from '../../../core/location.ts';

const FIX = 'Write it like s3://bucket/prefix.';

export function addressOf(location: Location): { Bucket: string; Key: string } {
  const [, Bucket = '', Key = ''] = /^s3:\/\/([^/]*)\/?(.*)$/s.exec(location) ?? [];
  if (/[:@]/.test(Bucket)) {
    // Not repeated in the message: it may be s3://key:secret@bucket.
    throw new UsageError('An s3:// location has a port or credentials in place of a bucket.', FIX);
  }
  if (!/^[\w.-]+$/.test(Bucket)) throw new UsageError(`"${Bucket}" is not the name of a bucket.`, FIX);
  return { Bucket, Key };
}

/** S3 Express One Zone. AWS reserves these endings for such buckets and their access points. */
export const isDirectoryBucket = (bucket: string): boolean => /--xa?-s3$/.test(bucket);

/** What the locations of all files below a folder start with. */
export const folderPrefix = (folder: Location): string => (folder.endsWith('/') ? folder : `${folder}/`);
