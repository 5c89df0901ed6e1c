# make bench-cartridge          measures a huge cartridge and a huge catalogue
# make bench-cartridge SCALE_DIR=/srv/disk      on that file system, where it needs 4 GB

SCALE_DIR = /var/tmp

.PHONY: bench-cartridge

bench-cartridge: obj/cartridge-scale
	@$< '$(SCALE_DIR)'

obj/cartridge-scale: obj/contrib/scale/cartridge_scale.o obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -o $@ $^ $(LIBS) -lm
