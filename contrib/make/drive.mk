# make drive-property           tries the drive against a tape in memory with many more seeds
# make drive-property SEEDS=50  with that many

SEEDS = 1000

.PHONY: drive-property

drive-property: obj/tests/tape/property_test
	TAPEYARD_ROUNDS=$(SEEDS) $<
