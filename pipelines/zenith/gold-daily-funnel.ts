import { defineTable, sqlFile, unique } from '../../dag/api.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';

export const goldDailyFunnel = defineTable({
  name: 'zenith_online.03_gold.gold_daily_funnel',
  inputs: [silverSessionizedActivity],
  sql: sqlFile('./gold-daily-funnel.sql', import.meta.url),
  incremental: { input: 'silver_sessionized_activity', by: 'event_date' },
  refreshOnChange: true,
  checks: [unique(['event_date', 'category'])],
  answers: [],
});
