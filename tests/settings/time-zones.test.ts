import { expect, test } from 'vitest';
import { zoneFitting } from '../../core/time-zones.ts';

const on = (day) => (offset) => ({ time: Date.parse(`2025-${day}T12:00:00Z`), offset });
const [january, july, november] = ['01-15', '07-15', '11-30'].map(on);

test.each([
  ['America/Los_Angeles', [november(-480)]],
  ['America/Los_Angeles', [july(-420)]],
  ['America/Denver', [january(-420)]],
  ['America/Phoenix', [january(-420), july(-420)]],
  ['America/New_York', [january(-300)]],
  ['America/Chicago', [july(-300)]],
  ['America/Bogota', [january(-300), july(-300)]],
  ['Europe/London', [july(60)]],
  ['Europe/Berlin', [january(60)]],
  ['Asia/Kolkata', [july(330)]],
  ['Australia/Sydney', [january(660), july(600)]],
  ['Pacific/Chatham', [july(765)]],
  ['UTC', [july(0)]],
])('%s is the likeliest zone for %j', (zone, samples) => expect(zoneFitting(samples)).toBe(zone));

test('where no zone fits all samples, the one that fits most is taken', () =>
  expect(zoneFitting([january(-300), january(540), july(540), november(540), july(-240)])).toBe('Asia/Tokyo'));

test('no zone fits no samples, or an offset that no place has', () =>
  expect([zoneFitting([]), zoneFitting([july(7)])]).toEqual([undefined, undefined]));
