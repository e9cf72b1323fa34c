// The workload's other processes and threads. None outlives the main process.
#pragma once

#include "toucher.h"

void die_with_parent(void);

// Returns once every child has its memory mapped.
void start_family(struct toucher *toucher);

// Makes the processes that share the hot part repeat the main process's latest move.
void announce_move(void);

// Prints the JSON members pid and pids.
void print_family(void);
