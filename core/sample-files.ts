/** Whether a file's name is one that `cartlake generate` gives to invented rows. */
export const isSampleFile = (location: string): boolean =>
  /\/([a-z_]+-\d{12}-\d{8}T\d{6}Z|(customers|products)-\d{9}-\d{9})\.\w+$/.test(location);

/** Marks the customer table as the sample's, in its history. */
export const SAMPLE_OPERATION = 'WRITE SAMPLE';
