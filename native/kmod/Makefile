ifneq ($(KERNELRELEASE),)

obj-m := memheat.o

else

RELEASE ?= $(shell uname -r)
KDIR ?= /lib/modules/$(RELEASE)/build
VMLINUZ ?= /boot/vmlinuz-$(RELEASE)

.PHONY: all clean

all:
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules
	sh add-btf.sh memheat.ko $(VMLINUZ)

clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) clean

endif
