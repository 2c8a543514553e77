.PHONY: aftershocks
aftershocks: $(RUNTIME) ## The aftershock bulletin: SHOCK=latest OUT=folder [NEAR=138.9,37.3 LOCAL_TIME=Asia/Tokyo]
	@$(EVOQUAKE) aftershocks $(call flag,shock,SHOCK) $(call flag,near,NEAR) $(call flag,as-of,AS_OF) \
		$(call flag,within,WITHIN) $(call flag,local-time,LOCAL_TIME) $(call flag,min-mag,MIN_MAG) \
		$(call flag,max-depth,MAX_DEPTH) $(call flag,seed,SEED) $(call flags,set,SET) $(call names,format,FORMAT) \
		$(call flag,catalogs,CATALOGS) $(call switch,no-provisional,NO_PROVISIONAL) \
		$(call flag,data-until,DATA_UNTIL) $(call flag,agency,AGENCY) $(call flag,figures,FIGURES) $(call flag,out,OUT) $(CATALOG_FLAGS)
