import type { ReportData } from './data.ts';

/** One self-contained HTML page. The same data gives the same bytes. */
export async function renderReport(data: ReportData): Promise<string> {
  // The charting library is slow to load, and no other command needs it.
  const { page } = await import('./page.ts');
  return `${page(data).markup}\n`;
}
