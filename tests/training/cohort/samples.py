"""Invented tables, small enough to check by eye, in each layout that is read."""

COHORT = {
    "patients": """\
patient_id,sex,age,birth_date,charlson,renal_disease,extra.ward,extra.albumin,follow_up_end,death_date
007,female,67.5,,3,true,Süd,3.25,2027-06-01,
Zoë,male,,1950-04-23,0,false,North,4.1,2026-09-15,2026-09-15
""",
    "stays": """\
patient_id,admitted,discharged,icu_days,surgical
007,2026-01-04 09:00,2026-01-07 15:00,0,
007,2026-03-01 22:10,2026-03-14 13:00,3.5,true
Zoë,2026-02-02 08:00,2026-02-10 12:30,1.125,false
""",
    "hemoglobin": """\
patient_id,time,value,unit
007,2026-03-01 22:40,12.1,g/dL
007,2026-03-09 06:00,91,g/L
Zoë,2026-02-03 06:00,10.4,g/dL
Zoë,2026-02-09 06:00,5.875,mmol/L
""",
}

MIMIC = {
    "hosp/patients": """\
subject_id,gender,anchor_age,anchor_year,dod
1,F,60,2148,2150-06-20
2,M,70,2150,2150-03-05
3,M,40,2150,
""",
    "hosp/admissions": """\
subject_id,hadm_id,admittime,dischtime,deathtime,admission_type,race,edregtime,edouttime,hospital_expire_flag
1,10,2150-01-01 12:00:00,2150-01-03 12:00:00,,URGENT,OTHER,2150-01-01 06:00:00,2150-01-01 12:00:00,0
1,11,2150-03-01 12:00:00,2150-03-11 12:00:00,,EW EMER.,ASIAN - KOREAN,,,0
1,12,2150-06-15 12:00:00,2150-06-20 00:00:00,2150-06-20 18:00:00,URGENT,OTHER,,,1
1,13,2150-05-02 12:00:00,2150-05-02 01:00:00,,ELECTIVE,OTHER,,,0
2,20,2150-03-01 12:00:00,2150-03-05 15:00:00,,URGENT,WHITE,,,0
3,30,2150-03-01 12:00:00,2150-03-05 15:00:00,,URGENT,WHITE,,,0
""",
    "icu/icustays": """\
subject_id,hadm_id,intime,outtime
1,11,2150-03-01 06:00:00,2150-03-03 12:00:00
1,11,2150-03-05 00:00:00,2150-03-05 12:00:00
1,12,2150-06-16 00:00:00,2150-06-20 20:00:00
2,20,2150-03-02 00:00:00,2150-03-03 00:00:00
""",
    "hosp/labevents": """\
subject_id,itemid,charttime,value,valuenum,valueuom,comments
1,51222,2150-03-02 06:00:00,___,9.5,g/dL,"Checked, twice: ""ok""
by the analyser"
1,50811,2150-03-09 06:00:00,8.5,8.5,g/dL,
1,51221,2150-03-09 06:00:00,24.0,24.0,%,
1,50852,2150-03-09 06:00:00,6.1,6.1,%,
1,51222,2150-03-10 06:00:00,ERROR,,g/dL,
1,51222,2150-03-10 07:00:00,0,0,g/dL,
""",
    "hosp/diagnoses_icd": """\
subject_id,hadm_id,icd_code,icd_version
1,10,5853,9
1,11,I509,10
1,12,C787,10
""",
    "hosp/services": """\
subject_id,hadm_id,transfertime,curr_service
1,11,2150-03-04 12:00:00,MED
1,11,2150-03-01 12:00:00,CSURG
""",
    "hosp/transfers": """\
subject_id,hadm_id,eventtype,intime,outtime
1,,ED,2149-06-01 00:00:00,2149-06-01 12:00:00
1,10,ED,2150-01-01 06:00:00,2150-01-01 12:00:00
1,11,ED,2150-03-01 01:00:00,2150-03-01 11:00:00
1,,ED,2150-04-01 00:00:00,2150-04-01 12:00:00
""",
    "hosp/prescriptions": """\
subject_id,hadm_id,drug
1,11,Spironolactone
1,12,Ferrous Sulfate
""",
    "icu/inputevents": """\
subject_id,hadm_id,itemid,starttime,amount,amountuom
1,11,225168,2150-03-01 13:00:00,350,ml
1,11,226368,2150-03-02 05:00:00,0.35,L
1,11,225168,2150-03-02 07:00:00,350,ml
1,11,220949,2150-03-01 13:00:00,1000,ml
""",
}

OMOP = {
    "person": """\
person_id,gender_concept_id,year_of_birth,month_of_birth,day_of_birth,race_concept_id
-9007199254740993,8532,1960,3,11,8527
-9007199254740992,8507,1950,,,0
3,0,1950,,,0
""",
    "visit_occurrence": """\
visit_occurrence_id,person_id,visit_concept_id,visit_start_date,visit_start_datetime,visit_end_date,visit_end_datetime
1,-9007199254740993,9203,2026-01-20,2026-01-20 06:00:00,2026-01-20,2026-01-20 12:00:00
2,-9007199254740993,262,2026-03-01,2026-03-01 12:00:00,2026-03-11,2026-03-11 12:00:00
3,-9007199254740993,9202,2026-03-20,,2026-03-20,
4,-9007199254740993,9201,2026-04-10,2026-04-10 00:00:00,2026-04-12,
5,-9007199254740992,32037,2026-02-01,2026-02-01 12:00:00,2026-02-03,2026-02-03 12:00:00
6,3,32037,2026-02-01,,2026-02-03,
""",
    "visit_detail": """\
person_id,visit_occurrence_id,visit_detail_concept_id,visit_detail_start_date,visit_detail_end_date
-9007199254740993,2,32037,2026-03-02,2026-03-04
""",
    "measurement": """\
person_id,measurement_concept_id,measurement_date,value_as_number,unit_concept_id,operator_concept_id
-9007199254740993,3000963,2026-03-02,95.5,8636,
-9007199254740993,3000963,2026-03-09,8.5,8713,4172703
-9007199254740993,3000963,2026-03-10,5,8713,4171756
-9007199254740993,3000963,2026-03-10,9,0,
-9007199254740993,3004410,2026-03-10,6.1,8554,
""",
    "condition_occurrence": """\
person_id,condition_start_date,condition_source_value,condition_source_concept_id
-9007199254740993,2025-01-01,V42.0,1
-9007199254740993,2026-03-11,E11.9,1
-9007199254740993,2026-03-11,1970,0
-9007199254740993,2026-04-10,I50.9,1
""",
    "observation_period": """\
person_id,observation_period_start_date,observation_period_end_date
-9007199254740993,2010-01-01,2012-12-31
-9007199254740993,2025-12-01,2026-06-30
-9007199254740992,2020-01-01,2028-01-01
""",
    "death": """\
person_id,death_date
-9007199254740992,2026-02-13
""",
}


def write_tables(folder, tables, change=lambda text: text, encoding="utf-8"):
    """Write each table as CSV, and return the folder."""
    for name, text in tables.items():
        path = folder / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(change(text).encode(encoding))
    return folder


def edited(tables, name, old, new):
    assert old in tables[name]
    return tables | {name: tables[name].replace(old, new)}
