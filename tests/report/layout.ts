import { expect } from 'vitest';

export const WIDTHS = [320, 390, 768, 1000, 1280];

function layoutFaults() {
  const all = (selector) => [...document.querySelectorAll(selector)];
  for (const details of all('details')) details.open = true;
  const overflowing = all('html, .card, .headlines > div').filter((box) => box.scrollWidth > box.clientWidth);
  const notDrawnOnce = all('.chart').filter(
    (chart) => [...chart.children].filter((size) => size.checkVisibility()).length !== 1,
  );
  return [...overflowing, ...notDrawnOnce].map((element) => element.id || element.className || element.tagName);
}

/** The floor for every page: no overflow at any width, and no broken figure. */
export async function expectSoundLayout(page) {
  for (const width of WIDTHS) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate(layoutFaults), `${page.url()} at ${width} pixels`).toEqual([]);
  }
  expect(await page.content()).not.toMatch(/NaN|Infinity|undefined|(?<!<i>)\bnull\b|\[object|∞/);
}

export const textsOf = (page, selector) =>
  // biome-ignore lint/performance/useDomNodeTextContent: the text as it is laid out is what is tested.
  page.$$eval(selector, (all) => all.map(({ innerText }) => innerText.replace(/\s+/g, ' ').trim()));

export const stylesOf = (page, selector, name) =>
  page.$$eval(selector, (all, name) => all.map((one) => getComputedStyle(one)[name]), name);

function luminance(colour) {
  const [r, g, b] = colour.match(/\d+/g).map((channel) => ((channel / 255 + 0.055) / 1.055) ** 2.4);
  return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
}

/** The least contrast between a card and the text of these elements. */
export async function leastContrast(page, selector) {
  const [paper] = (await stylesOf(page, '.card', 'backgroundColor')).map(luminance);
  const inks = (await stylesOf(page, selector, 'color')).map(luminance);
  return Math.min(...inks.map((ink) => Math.max(paper / ink, ink / paper)));
}
