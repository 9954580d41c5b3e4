import type { Content, Html } from './html.ts';

export type Parameters = Record<string, string | number | undefined>;

/** Where a card leads in the dashboard. The report is one file, so its cards are given none. */
export interface Links {
  /** To a page, with the filter as it is and these parameters. */
  to(page: string, parameters: Parameters, label: Content): Html;
  /** Tabs that set a parameter of this page, and keep all other choices. `options` are labels by value. */
  tabs(
    label: string,
    parameter: string,
    options: [value: string, label: Content][],
    current: string,
    anchor?: string,
  ): Html;
  /** To a whole list, in each format. `title` tells it from others for a screen reader. */
  download(list: string, title: string, parameters?: Parameters): Html;
}

export const linked = (links: Links | undefined, page: string, parameters: Parameters, label: Content): Content =>
  links ? links.to(page, parameters, label) : label;
