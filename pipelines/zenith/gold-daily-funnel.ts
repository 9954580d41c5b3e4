import { defineTable, sqlFile, unique } from '../../dag/api.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';
import { visitCounts } from './views.ts';

export const goldDailyFunnel = defineTable({
  name: 'zenith_online.03_gold.gold_daily_funnel',
  inputs: [silverSessionizedActivity],
  views: visitCounts,
  sql: sqlFile('./gold-daily-funnel.sql', import.meta.url),
  incremental: { input: 'silver_sessionized_activity', by: 'event_date' },
  refreshOnChange: true,
  checks: [unique(['event_date', 'category'])],
  answers: [],
});
