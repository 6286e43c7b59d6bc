"""Which types of resource bear on a forecast. One of any type that is not listed is reported."""

MEDICATION_TYPES = (
    "MedicationRequest",
    "MedicationAdministration",
    "MedicationStatement",
    "MedicationDispense",
)
CLINICAL_TYPES = (
    "Encounter",
    "Observation",
    "DiagnosticReport",
    "Specimen",
    "Condition",
    "Procedure",
    "ServiceRequest",
    "Flag",
    *MEDICATION_TYPES,
)
"""Those that are read, and whose subject must be the patient."""

SUPPORTING_TYPES = frozenset({"Patient", "Location", "Medication", "Specimen"})
"""They matter only through the resources that refer to them."""

# The rest of R4. Claims and documents repeat what the Encounters and Observations say.
IRRELEVANT_TYPES = frozenset(
    """
    Account ActivityDefinition AdverseEvent AllergyIntolerance Appointment AppointmentResponse
    AuditEvent Basic Binary BiologicallyDerivedProduct BodyStructure CapabilityStatement CarePlan
    CareTeam CatalogEntry ChargeItem ChargeItemDefinition Claim ClaimResponse ClinicalImpression
    CodeSystem Communication CommunicationRequest CompartmentDefinition Composition ConceptMap
    Consent Contract Coverage CoverageEligibilityRequest CoverageEligibilityResponse DetectedIssue
    Device DeviceDefinition DeviceMetric DeviceRequest DeviceUseStatement DocumentManifest
    DocumentReference EffectEvidenceSynthesis Endpoint EnrollmentRequest EnrollmentResponse
    EpisodeOfCare EventDefinition Evidence EvidenceVariable ExampleScenario ExplanationOfBenefit
    FamilyMemberHistory Goal GraphDefinition Group GuidanceResponse HealthcareService ImagingStudy
    Immunization ImmunizationEvaluation ImmunizationRecommendation ImplementationGuide
    InsurancePlan Invoice Library Linkage List Measure MeasureReport Media MedicationKnowledge
    MessageDefinition MessageHeader MolecularSequence NamingSystem NutritionOrder
    ObservationDefinition OperationDefinition OperationOutcome Organization OrganizationAffiliation
    Parameters PaymentNotice PaymentReconciliation Person PlanDefinition Practitioner
    PractitionerRole Provenance Questionnaire QuestionnaireResponse RelatedPerson RequestGroup
    ResearchDefinition ResearchElementDefinition ResearchStudy ResearchSubject RiskAssessment
    RiskEvidenceSynthesis Schedule SearchParameter Slot SpecimenDefinition StructureDefinition
    StructureMap Subscription Substance SupplyDelivery SupplyRequest Task TerminologyCapabilities
    TestReport TestScript ValueSet VerificationResult VisionPrescription
    """.split()  # noqa: SIM905
)
