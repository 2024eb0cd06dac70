import type { Omission } from './tables.ts';

/** For people, in the consoles and on the command line. */
export const OMISSION_WORDS: Record<Omission, string> = {
  sensitive: 'The content is not kept, because it could hold payment details or a secret.',
  ari: 'The content of rates and availability is not kept.',
  unreadable: 'The content is not kept, because it could not be read.',
  unauthorized: 'The content is not kept, because the key was no longer valid.',
  size: 'The request is too large to keep.',
  rate: 'The content is not kept, because too many messages came at that time.',
  shared: 'The content is not shown, because it is about other hotels too.',
  erased: "The content was erased with the guest's details.",
};
