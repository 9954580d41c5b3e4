import type { Settings } from '../core/settings/schema.ts';
import { definePipeline } from '../dag/api.ts';
import type { Defined } from '../dag/define.ts';
import { airpodsAfterIphone } from './apple/airpods-after-iphone.ts';
import { onlyAirpodsAndIphone } from './apple/only-airpods-and-iphone.ts';
import { basketRules } from './insights/basket-rules.ts';
import { locationSummary } from './insights/location-summary.ts';
import { nextPurchase } from './insights/next-purchase.ts';
import { promoCandidates } from './insights/promo-candidates.ts';
import { purchaseSequences } from './insights/purchase-sequences.ts';
import { campaignsFor } from './shop/campaigns.ts';
import { cohorts } from './shop/cohorts.ts';
import { customerSales } from './shop/customer-sales.ts';
import { customerValue } from './shop/customer-value.ts';
import { dailySales } from './shop/daily-sales.ts';
import { orderDifferences } from './shop/order-differences.ts';
import { orderLinesFor } from './shop/order-lines/index.ts';
import { productSales } from './shop/product-sales.ts';
import { recommendations } from './shop/recommendations.ts';
import { sales } from './shop/sales.ts';
import { salesForecast } from './shop/sales-forecast.ts';
import { shopSources } from './shop/sources.ts';
import { valueModel } from './shop/value-model.ts';
import { customerPurchaseSummary } from './zenith/customer-purchase-summary.ts';
import { withDailyRates } from './zenith/event-rates.ts';
import { goldDailyFunnel } from './zenith/gold-daily-funnel.ts';
import { goldDailyProductPerformance } from './zenith/gold-daily-product-performance.ts';
import { reportingCurrency } from './zenith/reporting-currency.ts';

const PIPELINES = [
  definePipeline({
    name: 'firstWorkFlow',
    description: 'Customers who bought AirPods right after an iPhone',
    tables: [airpodsAfterIphone],
  }),
  definePipeline({
    name: 'secondWorkFlow',
    description: 'Customers who bought an iPhone and AirPods, and nothing else',
    tables: [onlyAirpodsAndIphone],
  }),
  definePipeline({
    name: 'shop',
    description: 'Sales by day, product and customer; cohorts, customer value, recommendations and a forecast',
    tables: [
      sales,
      dailySales,
      productSales,
      customerSales,
      orderDifferences,
      cohorts,
      valueModel,
      customerValue,
      recommendations,
      salesForecast,
    ],
  }),
  definePipeline({
    name: 'medallion',
    description: 'Clickstream to bronze, silver and gold',
    tables: [goldDailyProductPerformance, customerPurchaseSummary, goldDailyFunnel],
  }),
  definePipeline({
    name: 'insights',
    description: 'Offers, attach rates, next purchases and product pairs',
    tables: [purchaseSequences, promoCandidates, locationSummary, nextPurchase, basketRules],
  }),
];

/** The built-in definitions. Which sources `order_lines` reads depends on the settings. */
export const builtInFor = (settings: Settings): Defined[] => [
  ...shopSources(settings),
  orderLinesFor(settings),
  ...withDailyRates(settings, [reportingCurrency, goldDailyProductPerformance, customerPurchaseSummary]),
  ...PIPELINES,
  ...campaignsFor(settings),
];
