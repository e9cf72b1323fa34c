# The programs that module.test.js and stress.test.js run in their guests.
ROOT := ../../..
OUT := $(ROOT)/build/guest
CFLAGS := -O2 -pthread -Wall -Wextra -Werror -I$(OUT)
export PATH := $(PATH):/usr/sbin

all: $(OUT)/churn $(OUT)/hammer $(OUT)/kfunc-cases

$(OUT)/kfunc.skel.h: $(ROOT)/bpf/kfunc.bpf.c $(ROOT)/native/kmod/memheat_kfunc.h
	mkdir -p $(OUT)
	clang -O2 -g -target bpf -I/usr/include/x86_64-linux-gnu -c $< -o $(OUT)/kfunc.bpf.o
	bpftool gen skeleton $(OUT)/kfunc.bpf.o name kfunc >$@

$(OUT)/%: %.c churn.h kfunc.h $(OUT)/kfunc.skel.h
	$(CC) $(CFLAGS) $< -o $@ -lbpf

.DELETE_ON_ERROR:
