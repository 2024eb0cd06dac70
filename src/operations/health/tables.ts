export interface DismissedVerdict {
  account: string;
  key: string;
  /** Cases up to this time have been dealt with. */
  upTo: Date;
  detail: string | null;
}

declare module '../../platform/database/database.ts' {
  interface Tables {
    dismissedVerdicts: DismissedVerdict;
  }
}
