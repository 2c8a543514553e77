# Without DIR, the run is the one that `make forecast` wrote for the same REGION and YEAR.
as-given = $(value $(1))
SUBMITTED = $(or $(call as-given,DIR),$(and $(value REGION),$(value YEAR),forecasts/$(value REGION)-$(value YEAR)))

.PHONY: submission
submission: $(RUNTIME) ## Pack a run for a testing centre: DIR=forecasts/kanto-2027 [MODEL=evolved AUTHOR=name]
	$(if $(SUBMITTED),,$(error Name the run, as in: make submission DIR=forecasts/kanto-2027))
	@$(EVOQUAKE) submit $(call names,model,MODEL) $(call flag,author,AUTHOR) $(call paths,catalog,CATALOG) \
		$(call switch,no-catalog,NO_CATALOG) $(call flag,out,OUT) -- $(call quote,$(SUBMITTED))
