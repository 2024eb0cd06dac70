export type { Tools } from './built-in.ts';
