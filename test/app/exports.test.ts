import { expect, it } from 'vitest';
import { PACKAGE_EXPORTS } from '../../src/app/gateway/wire-workflows.ts';
import * as exported from '../../src/index.ts';

it("gives a file in WORKFLOWS_DIR all of the package's exports", () => {
  expect(PACKAGE_EXPORTS).toEqual({ ...exported });
});
