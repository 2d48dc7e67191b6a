# COSMO is a first-order method, and wave operators are badly conditioned. So it runs in short
# rounds, and between them each cone gets the basis in which its slack and dual are of like size.

const ROUND_ITERATIONS = 100
const LARGEST_RESCALING = 3.0
"How many rounds may pass without a smaller step than before."
const PATIENCE = 12
const MAX_ROUNDS = 200

"How a run of COSMO has gone so far."
Base.@kwdef mutable struct Progress
    rounds::Int = 0
    iterations::Int = 0
    seconds::Float64 = 0.0
    "How far the objective moved in the last round."
    drift::Float64 = 0.0
    least_step::Float64 = Inf
    idle_rounds::Int = 0
end

is_stalled(progress::Progress) = progress.idle_rounds >= PATIENCE || progress.rounds >= MAX_ROUNDS

"The vector that COSMO iterates on."
function iterate_of(program::ConeProgram)
    (; cones, orthant) = program
    return reduce(vcat, [[orthant.dual - orthant.slack]; [pack(cone.dual - cone.slack) for cone in cones]])
end

"Run COSMO for one round from the program's iterate."
function cosmo_round!(program::ConeProgram, progress::Progress, seconds::Float64)
    before, level = iterate_of(program), objective_at(program)
    attributes = Pair{String, Any}[
        "max_iter" => ROUND_ITERATIONS,
        "eps_abs" => 0.0,
        "eps_rel" => 0.0,
        "rho" => 1.0,
        "sigma" => 1.0e-9,
        "adaptive_rho" => false,
        "scaling" => 0,
        # Anderson acceleration saves little here, and can run away along a degenerate direction.
        "accelerator" => COSMO.with_options(COSMO.EmptyAccelerator),
        # The cones are cliques already, and COSMO's own decomposition would drop the warm start.
        "decompose" => false,
        # It has called feasible problems infeasible.
        "check_infeasibility" => typemax(Int),
    ]
    model = optimize_program!(program, COSMO.Optimizer; attributes, warm = true, seconds)
    directions = sum(cone -> size(cone.basis, 1), program.cones; init = length(program.orthant.scale))
    step = norm(iterate_of(program) - before) / sqrt(directions)
    progress.drift = abs(objective_at(program) - level)
    progress.rounds += 1
    progress.iterations += MOI.get(unsafe_backend(model), COSMO.ADMMIterations())::Int
    progress.seconds += solve_time(model)
    if 1.0e-13 < step < 1.0e30
        progress.idle_rounds = step < 0.9 * progress.least_step ? 0 : progress.idle_rounds + 1
        progress.idle_rounds == 0 && (progress.least_step = step)
        foreach(cone -> rebalance!(cone, step), program.cones)
        rebalance!(program.orthant, step)
    else
        progress.idle_rounds = PATIENCE
    end
    return progress
end

"By how much to shrink a dual and stretch its slack. Only what stands out from the last `step` counts."
function rescaling(dual::Float64, slack::Float64, step::Float64)
    ratio = (max(dual, 0) + step) / (max(slack, 0) + step)
    return clamp(sqrt(ratio), 1 / LARGEST_RESCALING, LARGEST_RESCALING)
end

function rebalance!(cone::Cone, step::Float64)
    vectors = cone.can_rotate ? eigvecs(Symmetric(cone.dual - cone.slack)) : Matrix(1.0I, size(cone.basis))
    dual, slack = vectors' * cone.dual * vectors, vectors' * cone.slack * vectors
    factors = sqrt.(rescaling.(diag(dual), diag(slack), step))
    cone.basis = factors .* (vectors' * cone.basis)
    cone.slack, cone.dual = factors .* slack .* factors', dual ./ factors ./ factors'
    return
end

function rebalance!(orthant::Orthant, step::Float64)
    factors = rescaling.(orthant.dual, orthant.slack, step)
    orthant.scale .*= factors
    orthant.slack .*= factors
    orthant.dual ./= factors
    return
end
