import * as z from 'zod';
import { durationMs, isDuration } from '../units.ts';

const DURATION = 'expected a duration such as "30 seconds" or "14 days"';

export const duration = z.string({ error: DURATION }).refine(isDuration, { error: DURATION, abort: true });
export const timeout = duration.refine((text) => durationMs(text) > 0, 'expected more than zero');
