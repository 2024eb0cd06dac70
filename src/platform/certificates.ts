const PROBLEMS = {
  DEPTH_ZERO_SELF_SIGNED_CERT: 'unknown_ca',
  SELF_SIGNED_CERT_IN_CHAIN: 'unknown_ca',
  UNABLE_TO_GET_ISSUER_CERT: 'unknown_ca',
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: 'unknown_ca',
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: 'unknown_ca',
  CERT_SIGNATURE_FAILURE: 'unknown_ca',
  ERR_TLS_CERT_ALTNAME_INVALID: 'wrong_name',
  CERT_HAS_EXPIRED: 'out_of_date',
  CERT_NOT_YET_VALID: 'out_of_date',
} as const;

export type CertificateProblem = (typeof PROBLEMS)[keyof typeof PROBLEMS];

/** Why Node did not trust a server's certificate, if that is what the error says. */
export function certificateProblem(error: unknown): CertificateProblem | undefined {
  const code = error instanceof Error && 'code' in error ? error.code : undefined;
  return Object.entries(PROBLEMS).find(([known]) => known === code)?.[1];
}

/** Whether a file, such as a CA's certificate, could not be read. */
export const isUnreadableFile = (error: unknown) =>
  error instanceof Error &&
  'syscall' in error &&
  (error.syscall === 'open' || ('code' in error && error.code === 'EISDIR'));

export const RENEW_CERTIFICATE =
  "Check this machine's clock, and renew the server's certificate or its CA's.";
