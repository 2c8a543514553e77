.PHONY: docs lessons
docs: $(DEVELOPMENT) ## Build the manual as a site in build/site, with no network
	@EVOQUAKE_OFFLINE=1 $(VENV)/bin/python -m manual

lessons: $(DEVELOPMENT) ## Put today's output into the lessons
	EVOQUAKE_OFFLINE=1 $(VENV)/bin/python -m manual.lessons \
		$(or $(EVOQUAKE_TEST_DATA),../shared/data)/catalogs/iside_m2.5_2005_2012.csv
