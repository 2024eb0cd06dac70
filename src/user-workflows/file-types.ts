// Public. This file imports nothing, so that the package's types show no internals.

export interface FolderTrigger {
  /** A name from `WORKFLOW_FOLDERS`, or a folder below one, such as `partner/in`. Each file starts one run. */
  folder: string;
  /** The account to run for. */
  account?: string;
  /** The code page of files that are not Unicode. The default is `windows-1252`. */
  encoding?: string;
}

/** What started the run of a file. `bytes` and `modifiedAt` describe the file when it was taken. */
export type FileArrival = {
  type: 'folder';
  folder: string;
  file: string;
  bytes: number;
  modifiedAt: string;
};

export interface BadRecord {
  /** The line on which the record begins, from 1. */
  line: number;
  message: string;
}

export interface Batch<Item> {
  /** From 1. */
  number: number;
  records: Item[];
  /** The line of each of `records`. */
  lines: number[];
  /** The bad records among this batch's lines. */
  skipped: BadRecord[];
}

export interface BatchTotals<Result> {
  /** How many good records the file had. */
  records: number;
  /** How many bad records were skipped. */
  skipped: number;
  /** The first 100 of those. */
  badRecords: BadRecord[];
  /** What the action returned for each batch, as read back from JSON. */
  results: Result[];
}

/** Text and bytes are written as they are. Records need a name that ends in `.csv`, `.jsonl` or `.ndjson`. */
export type FileContent = string | Uint8Array | readonly object[];

export interface CsvOptions {
  /** The fields to write, in order. The default is every field that a record has. */
  columns?: string[];
  /** The default is a comma. */
  separator?: ',' | ';' | '\t' | '|';
  /** Whether the file begins with a byte-order mark, by which spreadsheets know UTF-8. The default is true. */
  bom?: boolean;
}

/** A path begins with a name from `WORKFLOW_FOLDERS`, such as `partner/out/result.csv`. */
export interface Files {
  /** Writes a file, which appears whole or not at all. It replaces a file of the same name. */
  write(path: string, content: FileContent, options?: CsvOptions): Promise<void>;
  /** Adds to a file that stays hidden until `publish`. Only the attempt that finishes a step counts. */
  append(path: string, content: FileContent): Promise<void>;
  /** Makes a file of all that this run has appended to `path`, as `write` does. */
  publish(path: string, options?: CsvOptions): Promise<void>;
}
