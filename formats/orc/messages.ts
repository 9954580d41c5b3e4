import protobuf from 'protobufjs';

/** The fields of ORC's metadata that reading needs, under their numbers in the specification. */
const DEFINITIONS = `
  syntax = "proto2";
  message Postscript {
    optional uint64 footerLength = 1; optional uint32 compression = 2; optional uint64 blockSize = 3;
    repeated uint32 version = 4; optional string magic = 8000;
  }
  message Footer {
    repeated Stripe stripes = 3; repeated OrcType types = 4; optional uint64 rows = 6;
    repeated Statistics statistics = 7; optional uint32 writer = 9; optional Encryption encryption = 10;
    optional uint32 calendar = 11;
  }
  message Encryption { repeated bytes variants = 3; }
  message Stripe {
    optional uint64 offset = 1; optional uint64 indexLength = 2; optional uint64 dataLength = 3;
    optional uint64 footerLength = 4; optional uint64 rows = 5;
  }
  message OrcType {
    optional uint32 kind = 1; repeated uint32 children = 2; repeated string names = 3;
    optional uint32 precision = 5; optional uint32 scale = 6; repeated Attribute attributes = 7;
  }
  message Attribute { optional string key = 1; optional string value = 2; }
  message Statistics {
    optional uint64 values = 1; optional Sum integers = 2; optional Sum strings = 4; optional BinarySum binaries = 8;
  }
  message Sum { optional sint64 sum = 3; }
  message BinarySum { optional sint64 sum = 1; }
  message StripeFooter { repeated Stream streams = 1; repeated Encoding encodings = 2; optional string timeZone = 3; }
  message Stream { optional uint32 kind = 1; optional uint32 column = 2; optional uint64 length = 3; }
  message Encoding { optional uint32 kind = 1; optional uint32 dictionarySize = 2; }
`;

/** A file leaves out any number that is 0. */
type Numbers<Name extends string> = Partial<Record<Name, number>>;

export type Stripe = Numbers<'offset' | 'indexLength' | 'dataLength' | 'footerLength' | 'rows'>;

export interface OrcType extends Numbers<'kind' | 'precision' | 'scale'> {
  children: number[];
  names: string[];
  attributes: { key?: string; value?: string }[];
}

export type Statistics = Numbers<'values'> & Partial<Record<'integers' | 'strings' | 'binaries', Numbers<'sum'>>>;

export interface Messages {
  Postscript: Numbers<'footerLength' | 'compression' | 'blockSize'> & { version: number[]; magic?: string };
  Footer: Numbers<'rows' | 'writer' | 'calendar'> & {
    stripes: Stripe[];
    types: OrcType[];
    statistics: Statistics[];
    encryption?: { variants: unknown[] };
  };
  StripeFooter: {
    streams: Numbers<'kind' | 'column' | 'length'>[];
    encodings: Numbers<'kind' | 'dictionarySize'>[];
    timeZone?: string;
  };
}

const { root } = protobuf.parse(DEFINITIONS);

export function decodeMessage<Name extends keyof Messages>(name: Name, bytes: Uint8Array): Messages[Name] {
  const type = root.lookupType(name);
  return type.toObject(type.decode(bytes), { longs: Number, arrays: true }) as Messages[Name];
}
