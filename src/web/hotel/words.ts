export { dateText, messageName } from '../shared/words.ts';
