// Where churn.c maps memory. Slots lie 1 GiB apart, so an unmap frees two levels of tables.
#pragma once

#define CHURN_BASE 0x100000000000ul
#define CHURN_SLOT_STRIDE (1ul << 30)
#define CHURN_SLOT_BYTES (4ul << 20)
#define CHURN_SLOTS 6
