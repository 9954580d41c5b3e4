import { expect, test } from 'vitest';
import { dateRange, moment, moneyIn, percent } from '../../report/format.ts';
import { findChromium } from '../support/browser.ts';

test('money is rounded as the decimal that it is', () => {
  expect(['1.0050', '-0.0010', '-1234.5000'].map(moneyIn(null))).toEqual(['1.01', '0.00', '-1,234.50']);
  expect(['USD', 'JPY', 'SEK'].map((code) => moneyIn(code)('-1234.5'))).toEqual([
    '-$1,234.50',
    '-¥1,235',
    '-SEK\u00a01,234.50',
  ]);
});

test('a share is never rounded to none or all', () => {
  const shares = [0, 1, 50_000, 99_999, 100_000].map((part) => percent(part, 100_000));
  expect(shares).toEqual(['0.0%', '<0.1%', '50.0%', '>99.9%', '100.0%']);
  expect(percent(1, 0)).toBe('–');
});

test('dates are short, and times are in the shop’s zone', () => {
  expect(dateRange('2024-01-05', '2024-03-02')).toBe('5 Jan – 2 Mar 2024');
  expect(dateRange('2023-12-31', '2024-01-01')).toBe('31 Dec 2023 – 1 Jan 2024');
  expect(moment(Date.parse('2024-12-31T18:35Z'), 'Asia/Kolkata')).toBe('1 Jan 2025, 00:05');
});

test('a missing Chromium is an error that says what to do', () => {
  expect(() => findChromium({ PATH: '' })).toThrow(/No Chromium is on the PATH.*set CHROMIUM/);
  expect(() => findChromium({ ...process.env, CHROMIUM: '/no/such/browser' })).toThrow('/no/such/browser');
});
