"""Dynare's commands and blocks, sorted by what they mean for a first-order model."""


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = words("""
    var varexo varexo_det parameters trend_var log_trend_var model_local_variable
    predetermined_variables change_type varobs external_function var_remove
""")

OPTIMAL_POLICY = words("""
    ramsey_model ramsey_policy discretionary_policy ramsey_constraints evaluate_planner_objective
""")

# Each leaves the estimated parameters at values that only running it would tell.
MOVES_ESTIMATED = words("method_of_moments dynare_sensitivity sensitivity")

# They define equations, or change them, in ways that we do not follow.
UNSUPPORTED = words("""
    var_model trend_component_model var_expectation_model pac_model pac_target_info
    markov_switching
""")

# They compute or write something, and leave the equations and the calibration as they were.
REPORTS = words("""
    model_info model_diagnostics simul perfect_foresight_setup perfect_foresight_solver
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver
    extended_path forecast rplot dynatype dynasave save_params_and_steady_state ms_estimation
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition
    conditional_forecast plot_conditional_forecast calib_smoother model_comparison bvar_density
    bvar_forecast bvar_irf sbvar ms_simulation ms_compute_mdd ms_compute_probabilities ms_forecast
    ms_irf ms_variance_decomposition svar svar_global_identification_check planner_objective
    periods dsample histval_file smoother2histval prior_function posterior_function
    varexobs occbin_setup occbin_solver occbin_graph occbin_write_regimes
    compilation_setup det_cond_forecast
""")

COMMANDS = (
    DECLARATIONS
    | OPTIMAL_POLICY
    | MOVES_ESTIMATED
    | UNSUPPORTED
    | REPORTS
    | words("""
        steady check resid stoch_simul estimation load_params_and_steady_state initval_file
        unit_root_vars data identification osr osr_params set_time model_remove model_options
    """)
)

# Blocks that only commands which we pass over read.
UNUSED_BLOCKS = words("""
    optim_weights osr_params_bounds conditional_forecast_paths svar_identification
    moment_calibration irf_calibration init2shocks matched_moments matched_irfs
    matched_irfs_weights generate_irfs epilogue deterministic_trends shock_paths
    perfect_foresight_controlled_paths
""")

# Blocks that would change the likelihood.
LIKELIHOOD_BLOCKS = words("occbin_constraints")

BLOCKS = (
    UNUSED_BLOCKS
    | LIKELIHOOD_BLOCKS
    | words("""
        model steady_state_model initval endval shocks estimated_params estimated_params_init
        estimated_params_bounds estimated_params_remove observation_trends homotopy_setup
        ramsey_constraints pac_target_info model_replace filter_initial_state histval mshocks
        shock_groups heteroskedastic_shocks
    """)
)
