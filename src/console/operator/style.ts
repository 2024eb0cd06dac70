export const OPERATOR_STYLES = '';
