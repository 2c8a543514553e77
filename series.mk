.PHONY: series
series: $(RUNTIME) ## Forecast window after window: REGION=kanto START=2010-01-01 END=2011-01-01 EVERY=1d OUT=folder
	@$(EVOQUAKE) series $(FORECAST_FLAGS) $(call flag,every,EVERY) $(call flag,horizon,HORIZON) \
		$(call flag,refit,REFIT) \
		$(call names,export,EXPORT) $(call flag,scheduler,SCHEDULER)

.PHONY: combine
combine: $(RUNTIME) ## A weighted mean of forecasts: RUN="mine.h5 theirs.xml" [WEIGHTS=0.7,0.3] OUT=mean.h5
	@$(EVOQUAKE) combine $(call flag,weights,WEIGHTS) $(call flag,out,OUT) $(call flag,year,YEAR) \
		$(call flag,start,START) $(call flag,end,END) $(call flag,forecast-unit,FORECAST_UNIT) \
		$(call switch,common-cells,COMMON_CELLS) $(call flag,max-depth,MAX_DEPTH) $(call flag,min-mag,MIN_MAG) \
		$(call flag,region,REGION) $(call flag,cell-size,CELL_SIZE) $(call flag,catalogs,CATALOGS) -- $(RUNS)
