// Backs a layout with memory. Failures end the process.
#pragma once

#include "layout.h"

// Maps and fills every area.
void allocate_layout(struct layout *layout, const struct options *options);

// Adds a private anonymous area that is all hot. Returns false if the layout is full.
bool grow_layout(struct layout *layout, size_t pages, const struct options *options);

// A child does not inherit the page tables of shared memory: this builds them.
void map_every_page(const struct layout *layout);

// Has the kernel copy every page to another frame, as compaction does. It needs CONFIG_NUMA.
bool migrate_every_page(const struct layout *layout);

void flush_own_tlb(void);
