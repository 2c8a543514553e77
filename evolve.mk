.PHONY: evolve
evolve: $(RUNTIME) ## Evolve a genome on your own data: PLAN=plan.toml OUT=folder
	@$(EVOQUAKE) evolve $(call flag,out,OUT) $(call flag,jobs,JOBS) $(call flag,scheduler,SCHEDULER) \
		$(call flag,figures,FIGURES) -- $(if $(value PLAN),$(call quote,$(value PLAN)))
