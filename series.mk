.PHONY: series
series: $(RUNTIME) ## Forecast window after window: REGION=kanto START=2010-01-01 END=2011-01-01 EVERY=1d OUT=folder
	@$(EVOQUAKE) series $(FORECAST_FLAGS) $(call flag,every,EVERY) $(call flag,horizon,HORIZON) \
		$(call flag,refit,REFIT) \
		$(call names,export,EXPORT) $(call flag,scheduler,SCHEDULER)
