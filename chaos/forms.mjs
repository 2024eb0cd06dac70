/** The gateway's default lease, time-out and settling period, the sandbox's default delays, and apaleo's five minutes between deltas. */
export const FULL = {
  accounts: 20,
  bookings: 5000,
  paidEvery: 10,
  /** Each round has every fault once, and each fault a wave of traffic. */
  rounds: 3,
  waveMs: 10_000,
  rateChangesPerWave: 40,
  changesWithinMs: 20_000,
  /** One call in so many meets a fault. */
  faultEvery: { create: 50, update: 25, cancel: 25, capture: 10, refund: 6, other: 200, authorise: 6 },
  mustMeetFaults: ['create', 'update', 'cancel', 'capture', 'refund'],
  /** Past the lease, and past the minute after which Postgres takes a silent process's locks. */
  frozenMs: 75_000,
  downMs: 5000,
  restartsKilled: true,
  settleWithinMs: 600_000,
  lookEveryMs: 3000,
  /** Past the longest wait outside the gateway's runs: a payment's turn at Adyen, or the sandbox's next try of a push. */
  idleMs: 90_000,
  giveUpMs: 2_700_000,
  nodeFlags: [],
  settings: {},
  sandbox: { ariDeltaIntervalMs: 300_000 },
};

export const SHORT = {
  accounts: 2,
  bookings: 48,
  paidEvery: 4,
  rounds: 1,
  waveMs: 800,
  rateChangesPerWave: 2,
  changesWithinMs: 2500,
  faultEvery: { create: 4, update: 4, cancel: 4, capture: 4, refund: 4, other: 30, authorise: 2 },
  /** On a slow machine, a booking's revisions may all go in its create. */
  mustMeetFaults: ['create', 'capture', 'refund'],
  frozenMs: 6000,
  downMs: 500,
  /** The survivors finish the work. */
  restartsKilled: false,
  settleWithinMs: 120_000,
  lookEveryMs: 500,
  idleMs: 40_000,
  giveUpMs: 400_000,
  /** Most of its time goes on starting processes, which these make cheaper. */
  nodeFlags: ['--no-opt', '--min-semi-space-size=16'],
  settings: {
    WORKER_LEASE_SECONDS: '3',
    APALEO_TIMEOUT_SECONDS: '2',
    APALEO_SETTLE_SECONDS: '3',
    APALEO_AVAILABILITY_DELAY_SECONDS: '2',
    ARI_DAYS: '40',
    SHUTDOWN_SECONDS: '1',
  },
  sandbox: {
    lookupDelayMs: 300,
    ariDeltaIntervalMs: 300_000,
    availabilityDelayMs: 500,
    transactionDelayMs: 200,
    captureDelayMs: 100,
  },
};
