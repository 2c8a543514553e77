# Without DIR, the run is the one that `make forecast` wrote for the same REGION and YEAR.
as-given = $(value $(1))
SUBMITTED = $(or $(call as-given,DIR),$(and $(value REGION),$(value YEAR),forecasts/$(value REGION)-$(value YEAR)))

.PHONY: submission
submission: $(RUNTIME) ## Pack a run for a testing centre: DIR=forecasts/kanto-2027 [MODEL=evolved AUTHOR=name]
	$(if $(SUBMITTED),,$(error Name the run, as in: make submission DIR=forecasts/kanto-2027))
	@$(EVOQUAKE) submit $(call names,model,MODEL) $(call flag,author,AUTHOR) $(call paths,catalog,CATALOG) \
		$(call switch,no-catalog,NO_CATALOG) $(call flag,out,OUT) -- $(call quote,$(SUBMITTED))

.PHONY: entry
entry: $(RUNTIME) ## Write an entry to an experiment: DIR=../my-entry [EXPERIMENT=csep-italy NAME=name URL=address]
	$(if $(value DIR),,$(error Name a new folder, as in: make entry DIR=../my-entry))
	@$(EVOQUAKE) floatcsep entry --experiment=$(call quote,$(or $(value EXPERIMENT),csep-italy)) \
		$(call names,model,MODEL) $(call flags,set,SET) $(call flag,settings,SETTINGS) $(call flag,seed,SEED) \
		$(call typed-flag,name,NAME) $(call flag,url,URL) $(call flag,base-image,BASE_IMAGE) -- $(call quote,$(value DIR))
# Some systems put the machine's name in the environment as NAME.
typed-flag = $(if $(filter command,$(origin $(2))),$(call flag,$(1),$(2)))
