import { literal } from '../../../core/sql.ts';
import { isAmong } from '../../../formats/text/sql.ts';

/** An abbreviation is a fixed offset, whatever the season. ICU's own differ: its `BST` is Bangladesh. */
const ABBREVIATIONS: Record<string, string> = {
  '-10:00': 'HST',
  '-09:00': 'AKST, HDT',
  '-08:00': 'PST, AKDT',
  '-07:00': 'MST, PDT',
  '-06:00': 'MDT',
  '-05:00': 'EST, CDT',
  '-04:00': 'EDT',
  '-03:30': 'NST',
  '-03:00': 'ADT, BRT, ART',
  '-02:30': 'NDT',
  '+00:00': 'UTC, GMT, WET',
  '+01:00': 'BST, CET, MEZ, WEST, WAT',
  '+02:00': 'CEST, MESZ, EET, SAST, CAT',
  '+03:00': 'EEST, MSK, EAT, IDT, TRT',
  '+05:00': 'PKT',
  '+07:00': 'ICT, WIB',
  '+08:00': 'AWST, HKT, SGT, MYT, PHT, WITA',
  '+09:00': 'JST, KST, WIT',
  '+09:30': 'ACST',
  '+10:00': 'AEST',
  '+10:30': 'ACDT',
  '+11:00': 'AEDT',
  '+12:00': 'NZST',
  '+13:00': 'NZDT',
};

const AMERICAS = /^(America|US|Canada|Mexico|Atlantic)\//;

/** What an abbreviation means to a project in one of these zones. The first that fits counts, and wins over the above. */
const REGIONAL: [name: string, offset: string, zones: RegExp][] = [
  ['CST', '-05:00', /Havana|Cuba/],
  ['CDT', '-04:00', /Havana|Cuba/],
  ['CST', '-06:00', AMERICAS],
  ['CST', '+08:00', /Shanghai|Chongqing|Harbin|Urumqi|Taipei|Macau|Hong_Kong|PRC/],
  ['IST', '+05:30', /Kolkata|Calcutta|Colombo/],
  ['IST', '+01:00', /Dublin|Eire|London/],
  ['IST', '+02:00', /Jerusalem|Tel_Aviv|Israel/],
  ['AST', '-04:00', AMERICAS],
  ['AST', '+03:00', /Riyadh|Kuwait|Qatar|Bahrain|Baghdad|Aden/],
  ['GST', '+04:00', /Dubai|Muscat/],
  ['PST', '+08:00', /Manila/],
  ['BST', '+06:00', /Dhaka|Dacca/],
];

/** Rails' names for zones, which Square writes too: those that are the city of an IANA name, by its area. */
const CITIES: Record<string, string> = {
  Africa: 'Cairo, Casablanca, Harare, Monrovia, Nairobi',
  America: `Asuncion, Bogota, Caracas, Chihuahua, La Paz, Lima, Mazatlan, Mexico City, Monterrey, Montevideo,
    Puerto Rico, Santiago, Tijuana`,
  Asia: `Almaty, Baghdad, Baku, Bangkok, Chongqing, Dhaka, Hong Kong, Irkutsk, Jakarta, Jerusalem, Kabul, Kamchatka,
    Karachi, Kathmandu, Kolkata, Krasnoyarsk, Kuala Lumpur, Kuwait, Magadan, Muscat, Novosibirsk, Rangoon, Riyadh,
    Seoul, Singapore, Srednekolymsk, Taipei, Tashkent, Tbilisi, Tehran, Tokyo, Ulaanbaatar, Urumqi, Vladivostok,
    Yakutsk, Yerevan`,
  Atlantic: 'Azores',
  Australia: 'Adelaide, Brisbane, Canberra, Darwin, Hobart, Melbourne, Perth, Sydney',
  Europe: `Amsterdam, Athens, Belgrade, Berlin, Bratislava, Brussels, Bucharest, Budapest, Copenhagen, Dublin, Helsinki,
    Istanbul, Kaliningrad, Kyiv, Lisbon, Ljubljana, London, Madrid, Minsk, Moscow, Paris, Prague, Riga, Rome, Samara,
    Sarajevo, Skopje, Sofia, Stockholm, Tallinn, Vienna, Vilnius, Volgograd, Warsaw, Zagreb, Zurich`,
  Pacific: 'Auckland, Fiji, Guam, Port Moresby',
};

/** The rest of Rails' names, and North America's short ones, by their IANA name. */
const PLACES: Record<string, string> = {
  'America/New_York': 'Eastern Time (US & Canada), Eastern Time, ET',
  'America/Chicago': 'Central Time (US & Canada), Central Time, CT',
  'America/Denver': 'Mountain Time (US & Canada), Mountain Time, MT',
  'America/Los_Angeles': 'Pacific Time (US & Canada), Pacific Time, PT',
  'Africa/Algiers': 'West Central Africa',
  'Africa/Johannesburg': 'Pretoria',
  'America/Argentina/Buenos_Aires': 'Buenos Aires',
  'America/Guatemala': 'Central America',
  'America/Guyana': 'Georgetown',
  'America/Halifax': 'Atlantic Time (Canada)',
  'America/Indiana/Indianapolis': 'Indiana (East)',
  'America/Juneau': 'Alaska',
  'America/Lima': 'Quito',
  'America/Mexico_City': 'Guadalajara',
  'America/Nuuk': 'Greenland',
  'America/Phoenix': 'Arizona',
  'America/Regina': 'Saskatchewan',
  'America/Sao_Paulo': 'Brasilia',
  'America/St_Johns': 'Newfoundland',
  'Asia/Almaty': 'Astana',
  'Asia/Bangkok': 'Hanoi',
  'Asia/Colombo': 'Sri Jayawardenepura',
  'Asia/Karachi': 'Islamabad',
  'Asia/Kolkata': 'Chennai, Mumbai, New Delhi',
  'Asia/Muscat': 'Abu Dhabi',
  'Asia/Shanghai': 'Beijing',
  'Asia/Tokyo': 'Osaka, Sapporo',
  'Asia/Yekaterinburg': 'Ekaterinburg',
  'Atlantic/Cape_Verde': 'Cape Verde Is.',
  'Atlantic/South_Georgia': 'Mid-Atlantic',
  'Etc/GMT+12': 'International Date Line West',
  'Europe/London': 'Edinburgh',
  'Europe/Moscow': 'St. Petersburg',
  'Europe/Zurich': 'Bern',
  'Pacific/Apia': 'Samoa',
  'Pacific/Auckland': 'Wellington',
  'Pacific/Chatham': 'Chatham Is.',
  'Pacific/Fakaofo': 'Tokelau Is.',
  'Pacific/Guadalcanal': 'Solomon Is.',
  'Pacific/Honolulu': 'Hawaii',
  'Pacific/Majuro': 'Marshall Is.',
  'Pacific/Midway': 'Midway Island',
  'Pacific/Noumea': 'New Caledonia',
  'Pacific/Pago_Pago': 'American Samoa',
  'Pacific/Tongatapu': "Nuku'alofa",
};

const pairs = (table: Record<string, string>) =>
  Object.entries(table).flatMap(([key, names]) => names.split(/,\s+/).map((name) => [name, key] as const));

const RAILS_ZONES = [
  ...pairs(PLACES),
  ...pairs(CITIES).map(([city, area]) => [city, `${area}/${city.replace(' ', '_')}`] as const),
];

/** Each name in lower case, with the offset or the IANA name that it stands for in a project of this zone. */
function meanings(projectZone: string): Map<string, string> {
  const all = [
    ...pairs(ABBREVIATIONS),
    ...REGIONAL.filter(([, , zones]) => zones.test(projectZone)).reverse(),
    ...RAILS_ZONES,
  ];
  return new Map(all.map(([name, zone]) => [name.toLowerCase(), zone]));
}

/** The abbreviations, in lower case, that have several meanings of which the project's zone picks none. */
export function ambiguousZones(projectZone: string): string[] {
  const known = meanings(projectZone);
  return [...new Set(REGIONAL.map(([name]) => name.toLowerCase()))].filter((name) => !known.has(name));
}

/** One long literal is parsed far sooner than many short ones. */
const listOf = (texts: Iterable<string>) => `string_split(${literal([...texts].join())}, ',')`;

/** The offset or IANA name that `name` stands for: empty if it has several meanings, and null if it is no zone. */
export function zoneNamed(name: string, projectZone: string): string {
  const known = meanings(projectZone);
  return `CASE WHEN ${name} = '' THEN NULL
               WHEN contains(${name}, '/') THEN ${name}
               WHEN ${isAmong(`lower(${name})`, ambiguousZones(projectZone))} THEN ''
               ELSE ${listOf(known.values())}[list_position(${listOf(known.keys())}, lower(${name}))] END`;
}

/** The IANA name of a zone as Rails spells it; otherwise null. */
export const railsZone = (name: string): string =>
  `${listOf(RAILS_ZONES.map(([, zone]) => zone))}[list_position(${listOf(RAILS_ZONES.map(([name]) => name))}, ${name})]`;

/** The instant at which clocks in `zone` show this time. `timezone()` would fail the query on a name that is none. */
export const inZone = (clock: string, zone: string): string =>
  `CASE WHEN ${zone} <> '' THEN TRY_CAST(${clock}::VARCHAR || if(${zone} < 'A', '', ' ') || ${zone} AS TIMESTAMPTZ) END`;
