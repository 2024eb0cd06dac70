import { expect, it } from 'vitest';
import { mealPlanOf } from '../../../src/domain/accounts/meal-plan.ts';

it.each([
  [['Frühstücksbuffet', 'Parking'], 'breakfast'],
  [['Breakfast', 'Three-course dinner'], 'half_board'],
  [['Halbpension'], 'half_board'],
  [['Petit-déjeuner', 'Lunch', 'Dîner'], 'full_board'],
  [['All inclusive'], 'all_inclusive'],
  [['Morning treat'], undefined],
  [['Dinner'], undefined],
  [['Continental breakfast (included)'], 'breakfast'],
  [['No breakfast'], undefined],
  [['Ohne Frühstück'], undefined],
  [['Breakfast discount'], undefined],
  [['Breakfast for children'], undefined],
  [['Breakfast', 'Welcome dinner'], undefined],
  [['Frühstück', 'Abendbuffet'], undefined],
  [['Breakfast', 'Lunch'], undefined],
  [['All-inclusive spa pass'], undefined],
])('reads the services %j as the meal plan %s', (names, plan) => {
  expect(
    mealPlanOf(
      names.map((name) => ({ name })),
      { code: 'FLEX', name: 'Flexible' },
    ),
  ).toBe(plan);
});

it.each([
  ['FLEX', 'Flexible', 'room_only'],
  ['FLEX', 'Flexibel mit Frühstück', undefined],
  ['FLEX', 'Flexible B&B', undefined],
  ['FLEX_HB', 'Flexible', undefined],
])('reads the plan %s, %s, which has no services, as %s', (code, name, plan) => {
  expect(mealPlanOf([], { code, name })).toBe(plan);
});
