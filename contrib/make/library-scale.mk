# make bench-library            measures the changer of a small, a large and a huge library
# make bench-library SCALE_DIR=/srv/disk        on that file system

.PHONY: bench-library

bench-library: obj/library-scale
	@$< '$(SCALE_DIR)'

obj/library-scale: obj/contrib/scale/library_scale.o obj/libtapeyard.a
	$(call say,LINK,$@) $(LINK) -o $@ $^ $(LIBS) -lm
