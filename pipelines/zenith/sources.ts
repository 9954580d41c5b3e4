import { defineSource } from '../../dag/api.ts';

export const LANDING = 'zenith_online/00_landing';

/** Lakes hold record hashes that were made from these columns, so the list must stay as it is. */
const HASHED = ['event_id', 'event_timestamp', 'user_id', 'event_type', 'product_id', 'session_id', 'price'];

/** A condition for the events whose id a layout has made with `derived_id`. */
export const HAS_DERIVED_ID = "(contains(event_id, '~') AND regexp_matches(event_id, '~[0-9a-f]{32}(#\\d+)?$'))";

export const userEvents = defineSource({
  name: 'user_events',
  fallback: { inLake: `${LANDING}/streaming/user_events` },
  columns: {
    event_id: { type: 'text', orRecordHash: HASHED },
    event_timestamp: { type: 'text', required: true },
    user_id: { type: 'id', lowerEmails: true },
    event_type: { type: 'text', required: true },
    product_id: { type: 'id', required: true },
    session_id: { type: 'text' },
    ingestion_timestamp: { type: 'readAt' },
    event_dt: { type: 'time', from: 'event_timestamp', required: true },
    price: { type: 'money' },
    _source_file: { type: 'file' },
    _rescued: { type: 'unknownFields' },
    // A decimal, so that revenue is exact. An unreadable one rejects its record, as a null would count as 1.
    quantity: { type: 'money' },
    product_name: { type: 'name', lenient: true },
    category: { type: 'name', lenient: true },
    currency: { type: 'name', lenient: true },
    price_sign: { type: 'currency', from: 'price' },
    /** What was paid or paid back, where that is not price times quantity. */
    line_total: { type: 'money' },
    /** Set by the layouts. An order's refunds take back no more than its purchase brought in. */
    export_order_id: { type: 'name' },
  },
});

export const customerProfiles = defineSource({
  name: 'customer_profiles',
  fallback: { inLake: `${LANDING}/batch/customers` },
  optional: 'There are no customer profiles, so every region is null. Set sources.customer_profiles to get regions.',
  columns: { customer_id: { type: 'id', required: true, lowerEmails: true } },
  otherColumns: 'text',
  key: 'customer_id',
});

export const productDetails = defineSource({
  name: 'product_details',
  fallback: { inLake: `${LANDING}/batch/products` },
  optional: true,
  neverEmpty: true,
  columns: {
    product_id: { type: 'id', required: true },
    product_name: { type: 'text' },
    category: { type: 'text' },
    price: { type: 'money', lenient: true },
  },
  otherColumns: 'typed',
  key: 'product_id',
});
